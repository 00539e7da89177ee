package flow

import (
	"sync"

	"github.com/panestream/panestream/internal/budget"
)

const fullChunk = 256 << 10

// Spares let one worker's outboxes use their chunks again, which saves clearing them, and the system's
// taking them back and handing them out. The collector frees those that stay unused. They may be nil.
type Spares struct {
	free sync.Pool // of *[fullChunk]byte
	lent []*[fullChunk]byte
}

func (s *Spares) take(size int) []byte {
	if s != nil && size == fullChunk {
		if chunk, ok := s.free.Get().(*[fullChunk]byte); ok {
			return chunk[:0]
		}
	}
	return make([]byte, 0, size)
}

// lend notes a chunk whose records are on their way to Kafka. No account has spare ones, so they may come to only a part of the pool.
func (s *Spares) lend(chunk []byte, pool *budget.Pool) {
	if s != nil && cap(chunk) == fullChunk && int64(len(s.lent)+1)*fullChunk <= pool.Size/8 {
		s.lent = append(s.lent, (*[fullChunk]byte)(chunk[:fullChunk]))
	}
}

// Reclaim follows a commit that Kafka has accepted, after which nothing reads what was drained for it.
func (s *Spares) Reclaim() {
	for _, chunk := range s.lent {
		s.free.Put(chunk)
	}
	s.Forget()
}

// Forget gives up the chunks of a commit that failed, whose producer may still be reading them.
func (s *Spares) Forget() { s.lent = nil }
