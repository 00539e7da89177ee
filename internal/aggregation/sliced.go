package aggregation

import (
	"encoding/binary"
	"slices"
	"sort"
	"unsafe"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// sliced stores sliding windows that emit nothing before their end. A record goes
// into one slice of time, however many windows share it, and a window merges its
// slices when it is complete. A key has one entry, and one timer for its next window.
//
// Unless the aggregate is commutative, slices are kept in the order of arrival,
// and a record that goes back to an earlier one starts another piece of it.
type sliced[A any] struct {
	pieced[A]
	slicer slicer
}

// pieced is what the layouts share that keep a run of pieces, and one timer, for each key.
type pieced[A any] struct {
	*windowing[A]
	panes   *panes[A]
	aligned *aligned[A] // the complete windows
	keys    *windowstore.Table[run[A]]
	timers  operator.Alarms

	created []byte // the key of the record at hand, if it is new
	fresh   piece[A]
}

func newPieced[A any](p *panes[A]) pieced[A] {
	return pieced[A]{
		windowing: &p.windowing, panes: p, aligned: newAligned(p, completeWindows), timers: operator.NewAlarms(p.site.Store, "t", nil),
		keys: windowstore.NewTable(p.site.Store, "k", runCodec[A]{p.agg}, false),
	}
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

// A slicer cuts time into the longest slices that no window's edge cuts.
type slicer struct{ width, start int64 } // of the latest slice

func newSlicer(kind triggering.Kind) slicer {
	a, b := kind.Size, kind.Every
	for b != 0 {
		a, b = b, a%b
	}
	return slicer{a, kind.Offset}
}

// startOf returns the start of a time's slice. Most are in the one before, which spares a division.
func (s *slicer) startOf(t int64) int64 {
	if uint64(t-s.start) >= uint64(s.width) {
		s.start = millis.Floor(t, s.width, s.start)
	}
	return s.start
}

func newSliced[A any](p *panes[A]) *sliced[A] {
	s := &sliced[A]{newPieced(p), newSlicer(p.Kind)}
	p.site.Partials[p.site.Name] = s.receivePartial
	return s
}

// endAfter returns the first end of a window after t.
func endAfter(kind triggering.Kind, t int64) int64 {
	return millis.Floor(t, kind.Every, kind.Offset+kind.Size) + kind.Every
}

// take puts a partial aggregate, or else the record at hand, into its slice. It reports whether any of its windows is not complete.
func (s *sliced[A]) take(m *flow.Meta, partial *A) bool {
	if m.Time+s.Kind.Size <= *s.watermark {
		return false
	}
	start := s.slicer.startOf(m.Time)
	end := start + s.slicer.width // usually, which spares a division
	if s.slicer.width != s.Kind.Every || m.Time < *s.watermark {
		end = endAfter(s.Kind, max(m.Time, *s.watermark))
	}
	if end-s.Kind.Size > m.Time {
		return false
	}
	k, created := s.keys.Edit(nil, m.Key)
	if created {
		s.created = m.Key
		s.site.OnFailure(s)
	}
	i := len(k.pieces)
	if i > 0 && k.pieces[i-1].start > start && s.agg.Commutative {
		i = sort.Search(i, func(i int) bool { return k.pieces[i].start > start })
	}
	if i > 0 && k.pieces[i-1].start == start {
		s.add(&k.pieces[i-1].acc, m, partial)
	} else {
		if len(k.pieces) == cap(k.pieces) {
			s.site.Store.Charge(pieceBytes[A]() * (1 + len(k.pieces)))
		}
		s.fresh = piece[A]{start, s.panes.zero()}
		s.add(&s.fresh.acc, m, partial)
		if i == len(k.pieces) {
			k.pieces = append(k.pieces, s.fresh)
		} else {
			k.pieces = slices.Insert(k.pieces, i, s.fresh)
		}
	}
	s.timers.Hasten(m.Key, created, &k.next, end)
	return true
}

func (s *sliced[A]) add(acc *A, m *flow.Meta, partial *A) {
	if partial == nil {
		s.panes.fold(acc, m)
	} else {
		*acc = s.panes.checked(s.agg.merge(*acc, *partial))
	}
}

// woken returns a key's run for changing, or nil if its timer was restored from before a move.
func (s *pieced[A]) woken(at, stored int64, key []byte) *run[A] {
	k := s.keys.Get(nil, key)
	if k != nil && k.next == at {
		k, _ = s.keys.Edit(nil, key)
		return k
	}
	if k != nil {
		s.timers.SetAgain(stored, k.next, key)
	}
	return nil
}

// Undo drops the entry of a key whose first record has failed.
func (s *pieced[A]) Undo() { s.keys.Delete(nil, s.created) }

func (s *pieced[A]) Keep() {}

func pieceBytes[A any]() int { return int(unsafe.Sizeof(piece[A]{})) + 8 }

func (s *sliced[A]) receive(m *flow.Meta) {
	if m.Time < *s.watermark {
		s.aligned.receiveBeside(m, func() bool { return s.take(m, nil) })
	} else if s.panes.admits(m) { // none of its windows is complete
		s.take(m, nil)
	}
}

func (s *sliced[A]) receivePartial(m *flow.Meta, records int64, accumulator []byte) {
	s.aligned.receivePartialBeside(m, records, accumulator, func(partial A) bool { return s.take(m, &partial) })
}

func (s *sliced[A]) advance() bool {
	return (s.timers.Due() > *s.watermark || s.timers.Fire(*s.watermark, s.wake)) && s.aligned.advance()
}

// mergeSlices returns the accumulator of a window, given the pieces from its start on.
func (f *accumulators[A]) mergeSlices(pieces []piece[A], end int64) A {
	acc := unsafe.Pointer(&f.acc)
	f.ops.zero(acc)
	for from := 0; from < len(pieces); from++ {
		to := from
		for to < len(pieces) && pieces[to].start < end {
			to++
		}
		if to > from {
			f.ops.merge(acc, unsafe.Pointer(&pieces[from].acc), to-from, int(unsafe.Sizeof(pieces[0])))
		}
		from = to
	}
	return f.acc
}

// moveOn drops the pieces that lie in no window after one, and returns the end of the next that has any.
func moveOn[A any](kind triggering.Kind, pieces []piece[A], w window.Window) (_ []piece[A], next int64) {
	spent, earliest := 0, wire.EndOfTime
	for i := range pieces {
		if start := pieces[i].start; start >= w.Start+kind.Every {
			earliest = min(earliest, start)
			continue
		}
		if i > spent { // they are out of order
			copy(pieces[spent+1:], pieces[spent:i])
		}
		spent++
	}
	if next = w.End + kind.Every; earliest >= next && spent < len(pieces) {
		next = endAfter(kind, earliest)
	}
	return slices.Delete(pieces, 0, spent), next
}

func (s *sliced[A]) wake(end, stored int64, key []byte) {
	k := s.woken(end, stored, key)
	if k == nil {
		return
	}
	w := window.Window{Start: end - s.Kind.Size, End: end}
	whole := cell[A]{records: 1, flags: pending | pendingOnTime}
	livesOn := end > *s.expired
	if s.panes.prepare(s.panes.tag(key, w, window.Pane{Timing: window.OnTime}), func() {
		if whole.acc = s.agg.mergeSlices(k.pieces, end); livesOn && !s.agg.flat { // late records change it and its slices, so they must share nothing
			whole.acc = s.agg.decode(s.site, s.agg.encode(whole.acc))
		}
	}) {
		s.aligned.adopt(key, w, whole)
	} else if livesOn {
		s.aligned.cell(key, w).flags |= lost
	}
	if k.pieces, k.next = moveOn(s.Kind, k.pieces, w); len(k.pieces) == 0 {
		s.keys.Delete(nil, key)
		return
	}
	s.timers.SetAgain(stored, k.next, key)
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

type runCodec[A any] struct{ state *accumulators[A] }

func (runCodec[A]) Format() string { return "run" }

func (f runCodec[A]) Overhead(k *run[A]) int {
	return cap(k.pieces)*int(unsafe.Sizeof(piece[A]{})) + len(k.pieces)*f.state.boxBytes
}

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
