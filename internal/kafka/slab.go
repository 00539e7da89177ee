package kafka

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/wire"
)

const (
	slabRecords = 512
	slabBytes   = 64 << 10
	// recordCost is a kgo.Record, and franz-go's bookkeeping for it.
	recordCost = 256
	headerCost = 40
)

// A recordSlab holds copies of outputs until they are flushed, in memory that
// is used again for the next ones.
type recordSlab struct {
	records pool[kgo.Record]
	headers pool[kgo.RecordHeader]
	bytes   pool[byte]
	size    int
	// lastLogged holds the last record of each run to one changelog partition.
	lastLogged []*kgo.Record
	// logging is that of the last of them, which is franz-go's until it is flushed.
	logging wire.Partition
}

func (s *recordSlab) add(out *wire.Output) *kgo.Record {
	r := &s.records.take(1, slabRecords)[0]
	r.Topic, r.Partition, r.Key, r.Value = out.Topic, out.Partition, s.copy(out.Key), out.Value
	r.Timestamp = time.UnixMilli(out.Timestamp) // never the zero Time, which would become now
	if out.Lasting {
		s.size += len(out.Value)
	} else {
		r.Value = s.copy(out.Value)
	}
	if len(out.Headers) > 0 {
		r.Headers = s.headers.take(len(out.Headers), slabRecords)
		for i, h := range out.Headers {
			r.Headers[i] = kgo.RecordHeader{Key: h.Key, Value: s.copy(h.Value)}
		}
	}
	s.size += recordCost + headerCost*len(out.Headers)
	if out.Changelog {
		p := wire.Partition{Topic: out.Topic, Index: out.Partition}
		if n := len(s.lastLogged); n > 0 && s.logging == p {
			s.lastLogged = s.lastLogged[:n-1]
		}
		s.lastLogged, s.logging = append(s.lastLogged, r), p
	}
	return r
}

// copy keeps null and empty apart.
func (s *recordSlab) copy(b []byte) []byte {
	if b == nil {
		return nil
	}
	s.size += len(b)
	kept := s.bytes.take(len(b), slabBytes)
	copy(kept, b)
	return kept
}

func (s *recordSlab) reset() {
	s.records.clear() // or they would keep lasting values alive
	s.headers.reset()
	s.bytes.reset()
	s.size, s.lastLogged = 0, s.lastLogged[:0]
}

// A pool hands out slices of blocks that never move.
type pool[T any] struct {
	blocks      [][]T
	block, used int
}

func (p *pool[T]) take(n, blockSize int) []T {
	if n > blockSize/4 {
		return make([]T, n)
	}
	if p.used+n > blockSize {
		p.block, p.used = p.block+1, 0
	}
	if p.block == len(p.blocks) {
		p.blocks = append(p.blocks, make([]T, blockSize))
	}
	p.used += n
	return p.blocks[p.block][p.used-n : p.used : p.used]
}

func (p *pool[T]) reset() { p.block, p.used = 0, 0 }

// clear is reset that also zeroes what was handed out.
func (p *pool[T]) clear() {
	for _, block := range p.blocks[:p.block] {
		clear(block)
	}
	if p.used > 0 {
		clear(p.blocks[p.block][:p.used])
	}
	p.reset()
}
