package join

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// A buffer keeps the records of one side of a join, by bucket of time and key.
// Buckets sort by their ends, so they expire in a sweep, with no timers.
//
// A key's first few records in a bucket are in its head, chunk 0, so that a key
// with one record costs one entry. The rest are in numbered chunks. A chunk that
// has been logged is never added to, so a commit costs what is new, and a head.
type buffer[V any] struct {
	site          *flow.Site
	values        codec.Codec[V]
	heads, chunks *windowstore.Table[run[V]]
	expiring      [2]*windowstore.Sweep[run[V]]

	group, member []byte
}

const (
	headBytes  = 256
	chunkBytes = 16 << 10
	groupWidth = 16
)

func newBuffer[V any](site *flow.Site, table string, values codec.Codec[V]) *buffer[V] {
	b := &buffer[V]{
		site: site, values: flow.Watched(site, values),
		heads:  windowstore.NewTable(site.Store, table, runCodec[V]{}, false),
		chunks: windowstore.NewTable(site.Store, table+"c", runCodec[V]{}, false),
	}
	b.expiring[0], b.expiring[1] = b.heads.Drain(groupWidth), b.chunks.Drain(groupWidth)
	return b
}

func appendGroup(dst []byte, w window.Window) []byte {
	return wire.AppendTime(wire.AppendTime(dst, w.End), w.Start)
}

// locate returns where a chunk is stored. The slices are valid until the next call.
func (b *buffer[V]) locate(bucket window.Window, key []byte, chunk int64) (_ *windowstore.Table[run[V]], group, member []byte) {
	if b.group = appendGroup(b.group[:0], bucket); chunk == 0 {
		return b.heads, b.group, key
	}
	b.member = append(binary.AppendUvarint(b.member[:0], uint64(chunk)), key...)
	return b.chunks, b.group, b.member
}

// get returns a chunk, or nil if the key has no head. Once memory is full it
// caches no more, since a search may go through all of a key's chunks.
func (b *buffer[V]) get(bucket window.Window, key []byte, chunk int64) *run[V] {
	table, group, member := b.locate(bucket, key, chunk)
	var r *run[V]
	if chunk == 0 || !b.site.Pool.Full() {
		r = table.Get(group, member)
	} else if copied, ok := table.Peek(group, member); ok {
		r = &copied
	}
	if r == nil && chunk > 0 {
		fault.Halt(fmt.Errorf("state of step %q: %w: chunk %d of key %.80q is missing", b.site.Name, wire.ErrCorrupt, chunk, key))
	}
	return r
}

func (b *buffer[V]) edit(bucket window.Window, key []byte, chunk int64) *run[V] {
	table, group, member := b.locate(bucket, key, chunk)
	r, _ := table.Edit(group, member)
	return r
}

// add stores an item, and returns its chunk.
func (b *buffer[V]) add(bucket window.Window, key []byte, it *item[V], encoded []byte) (chunk int64) {
	head := b.edit(bucket, key, 0)
	last := head
	if head.chunks > 0 || len(head.data)+len(encoded) > headBytes {
		table, group, member := b.locate(bucket, key, head.chunks)
		if head.chunks == 0 || !table.Unlogged(group, member) || len(table.Get(group, member).data) >= chunkBytes {
			head.chunks++
		}
		last = b.edit(bucket, key, head.chunks)
	}
	last.add(it, encoded)
	b.site.Store.ChargeValue(len(encoded) + itemOverhead)
	return head.chunks
}

// remove deletes one item with a time and an encoding, and reports whether there was any.
func (b *buffer[V]) remove(bucket window.Window, key []byte, time int64, encoded []byte) bool {
	if b.removeOne(bucket, key, time, func(stored []byte) bool { return string(stored) == string(encoded) }) {
		return true
	}
	// Either may have been encoded before the type or the codec changed.
	wanted := operator.Respell(b.site, b.values, encoded)
	return b.removeOne(bucket, key, time, func(stored []byte) bool { return string(operator.Respell(b.site, b.values, stored)) == string(wanted) })
}

func (b *buffer[V]) removeOne(bucket window.Window, key []byte, time int64, is func(encoded []byte) bool) bool {
	head := b.get(bucket, key, 0)
	if head == nil {
		return false
	}
	for chunk := head.chunks; chunk >= 0; chunk-- {
		if from, to := b.get(bucket, key, chunk).find(time, is); to > from {
			r := b.edit(bucket, key, chunk)
			r.data, r.items, r.listed = slices.Delete(r.data, from, to), nil, 0
			return true
		}
	}
	return false
}

// A span is a range of chunks or of times, with both its ends.
type span struct{ first, last int64 }

var everyChunk = span{0, wire.EndOfTime}

func (s span) has(n int64) bool { return n >= s.first && n <= s.last }

// eachRun visits those of some chunks that may have items of some times. It returns false as soon as a visit does.
func (b *buffer[V]) eachRun(bucket window.Window, key []byte, chunks, times span, visit func(chunk int64, r *run[V]) bool) bool {
	head := b.get(bucket, key, 0)
	if head == nil {
		return true
	}
	for chunk := chunks.first; chunk <= min(chunks.last, head.chunks); chunk++ {
		r := head
		if chunk > 0 {
			r = b.get(bucket, key, chunk)
		}
		if r.bounds.last >= times.first && r.bounds.first <= times.last && !visit(chunk, r) {
			return false
		}
	}
	return true
}

// each is eachRun for the items.
func (b *buffer[V]) each(bucket window.Window, key []byte, chunks, times span, visit func(chunk int64, it *item[V]) bool) bool {
	return b.eachRun(bucket, key, chunks, times, func(chunk int64, r *run[V]) bool {
		items := r.decode(b.site, b.values)
		for i := range items {
			if times.has(items[i].time) && !visit(chunk, &items[i]) {
				return false
			}
		}
		return true
	})
}

// eachTime is eachRun for the items' times.
func (b *buffer[V]) eachTime(bucket window.Window, key []byte, chunks, times span, visit func(int64) bool) bool {
	return b.eachRun(bucket, key, chunks, times, func(_ int64, r *run[V]) bool { return r.eachTime(times, visit) })
}

// expire drops the buckets that end by a time.
func (b *buffer[V]) expire(end int64) (done bool) {
	drop := func(_, _ []byte, _ *run[V]) {}
	return b.expiring[0].Through(end, drop) && b.expiring[1].Through(end, drop)
}

var spanCodec = codec.New("span",
	func(dst []byte, s span) ([]byte, error) {
		return binary.AppendVarint(binary.AppendVarint(dst, s.first), s.last), nil
	},
	func(data []byte) (span, error) {
		r := wire.Reader{Rest: data}
		return span{r.Int(), r.Int()}, r.Err()
	})
