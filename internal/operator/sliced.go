package operator

import (
	"encoding/binary"
	"slices"
	"sort"
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/pane"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// sliced stores sliding windows that emit only at their end. A record goes into
// one slice of time, however many windows share it, and a window's pane merges
// its slices. A key has one entry, and one timer for its next window.
type sliced[V, A, R any] struct {
	*panes[V, A, R]
	width  int64
	keys   *windowstore.Table[run[A]]
	timers Timers
}

// A run is a key's accumulators in order, with one number about them all.
type run[A any] struct {
	pieces []piece[A]
	next   int64 // for slices, the time of the timer; for count windows, the records so far
}

// A piece is a slice of time or a count window, and where it starts.
type piece[A any] struct {
	start int64
	acc   A
}

// sliceWidth returns the longest slice that no window's edge cuts.
func sliceWidth(kind pane.Kind) int64 {
	a, b := kind.Size, kind.Every
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func newSliced[V, A, R any](p *panes[V, A, R]) *sliced[V, A, R] {
	s := &sliced[V, A, R]{
		panes: p, width: sliceWidth(p.Kind), timers: NewTimers(p.site.Store, "t"),
		keys: windowstore.NewTable(p.site.Store, "k", runCodec[A]{p.agg.State}, false),
	}
	p.site.Partials[p.site.Name] = s.receivePartial
	return s
}

// endAfter returns the first end of a window after t.
func endAfter(kind pane.Kind, t int64) int64 {
	return pane.Floor(t, kind.Every, kind.Offset+kind.Size) + kind.Every
}

// slice returns the accumulator for a record, or nil if its windows have all expired.
func (s *sliced[V, A, R]) slice(m *flow.Meta) *A {
	if m.Time+s.Kind.Size <= *s.expired {
		return nil
	}
	end := endAfter(s.Kind, max(m.Time, *s.expired))
	if end-s.Kind.Size > m.Time {
		return nil
	}
	k, created := s.keys.Edit(nil, m.Key)
	if created || end < k.next {
		if !created {
			s.timers.Cancel(k.next, m.Key)
		}
		k.next = end
		s.timers.Set(end, m.Key)
	}
	start, i := pane.Floor(m.Time, s.width, s.Kind.Offset), len(k.pieces)
	if i > 0 && k.pieces[i-1].start > start {
		i = sort.Search(i, func(i int) bool { return k.pieces[i].start > start })
	}
	if i > 0 && k.pieces[i-1].start == start {
		return &k.pieces[i-1].acc
	}
	if len(k.pieces) == cap(k.pieces) {
		s.site.Store.Charge(pieceBytes * (1 + len(k.pieces)))
	}
	k.pieces = slices.Insert(k.pieces, i, piece[A]{start, s.agg.Zero()})
	return &k.pieces[i].acc
}

const pieceBytes = 24

func (s *sliced[V, A, R]) receive(m *flow.Meta, value V) {
	if !s.admits(m, value) {
		return
	}
	if acc := s.slice(m); acc != nil {
		*acc = s.fold(*acc, m, value)
	} else {
		s.tooLate(m, value)
	}
}

func (s *sliced[V, A, R]) receivePartial(m *flow.Meta, records int64, accumulator []byte) {
	partial := s.decodeAccumulator(accumulator)
	if acc := s.slice(m); acc != nil {
		*acc = s.agg.Merge(*acc, partial)
	} else {
		s.partialTooLate(m, records)
	}
}

func (s *sliced[V, A, R]) advance() bool {
	return s.timers.Due() > *s.expired || s.timers.Fire(*s.expired, s.wake)
}

func (s *sliced[V, A, R]) wake(end int64, key []byte) {
	k, _ := s.keys.Edit(nil, key)
	w := window.Window{Start: end - s.Kind.Size, End: end}
	s.send(s.tag(key, w, window.Pane{Timing: window.OnTime, Last: true}), func() R {
		acc := s.agg.Zero()
		for i := 0; i < len(k.pieces) && k.pieces[i].start < end; i++ {
			acc = s.agg.Merge(acc, k.pieces[i].acc)
		}
		return s.agg.Result(acc)
	})
	// What is left lies in the next window or after it.
	spent := 0
	for spent < len(k.pieces) && k.pieces[spent].start < w.Start+s.Kind.Every {
		spent++
	}
	if k.pieces = dropFirst(k.pieces, spent); len(k.pieces) == 0 {
		s.keys.Delete(nil, key)
		return
	}
	k.next = endAfter(s.Kind, max(end, k.pieces[0].start))
	s.timers.Set(k.next, key)
}

// dropFirst removes n items from the front. It moves a short rest, which keeps
// the room for later items, and leaves a long one where it is.
func dropFirst[T any](items []T, n int) []T {
	const short = 256
	if len(items)-n <= short {
		return slices.Delete(items, 0, n)
	}
	clear(items[:n])
	return items[n:]
}

type runCodec[A any] struct{ state codec.Codec[A] }

func (runCodec[A]) Format() string { return "run" }

func (runCodec[A]) Overhead(k *run[A]) int { return cap(k.pieces) * int(unsafe.Sizeof(piece[A]{})) }

func (f runCodec[A]) Append(dst []byte, k run[A]) (_ []byte, err error) {
	dst = binary.AppendUvarint(binary.AppendVarint(dst, k.next), uint64(len(k.pieces)))
	previous := k.next
	for _, p := range k.pieces {
		if dst, err = appendNested(binary.AppendVarint(dst, p.start-previous), f.state, p.acc); err != nil {
			return nil, err
		}
		previous = p.start
	}
	return dst, nil
}

func (f runCodec[A]) Decode(data []byte) (k run[A], err error) {
	r := wire.Reader{Rest: data}
	k.next = r.Int()
	previous := k.next
	for range r.Count() {
		previous += r.Int()
		k.pieces = append(k.pieces, piece[A]{previous, readNested(&r, f.state, &err)})
	}
	return k, firstError(&r, err)
}
