package aggregation

import (
	"encoding/binary"
	"slices"
	"sort"
	"unsafe"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// spanned stores sliding windows that cannot share slices. Neighbours that have had
// the same records are alike in all else too, so a run of them is one cell, which
// a record cuts where its own windows begin and end. A key with one record thus has
// one accumulator. Each window leaves its span when it is complete.
type spanned[A any] struct {
	*windowing[A]
	panes   *panes[A]
	aligned *aligned[A] // the complete windows
	keys    *windowstore.Table[keySpans[A]]
	timers  operator.Alarms

	// The spans of the record at hand, and its key if that is new.
	covered []span[A]
	intakes []intake[A]
	created []byte
}

type keySpans[A any] struct {
	spans []span[A] // in order
	wake  int64     // the time of its timer
}

// A span is the windows that end from first to last. Its cell goes by the last one's bounds.
type span[A any] struct {
	first, last int64
	cell[A]
}

func newSpanned[A any](p *panes[A]) *spanned[A] {
	s := &spanned[A]{
		windowing: &p.windowing, panes: p, aligned: newAligned(p, completeWindows), timers: operator.NewAlarms(p.site.Store, "t", nil),
		keys: windowstore.NewTable(p.site.Store, "k", spansCodec[A]{cellCodec[A]{p.agg}}, false),
	}
	p.edit, p.site.Partials[p.site.Name] = s.editExisting, s.receivePartial
	return s
}

func (s *spanned[A]) ending(end int64) window.Window {
	return window.Window{Start: end - s.Kind.Size, End: end}
}

// spanFrom returns the position of the first span that has a window ending at or after a time.
func spanFrom[A any](spans []span[A], end int64) int {
	return sort.Search(len(spans), func(i int) bool { return spans[i].last >= end })
}

// ready returns a span's cell, set to emit for all of its windows.
func (s *spanned[A]) ready(sp *span[A]) *cell[A] {
	if !s.ignoresOnTime {
		sp.needExtra().twins = (sp.last - sp.first) / s.Kind.Every
	}
	return &sp.cell
}

func (s *spanned[A]) editExisting(key []byte, w window.Window) *cell[A] {
	if k := s.keys.Get(nil, key); k != nil {
		if i := spanFrom(k.spans, w.End); i < len(k.spans) && k.spans[i].last == w.End {
			s.keys.Edit(nil, key)
			return s.ready(&k.spans[i])
		}
	}
	return s.aligned.editExisting(key, w)
}

// cut has a span begin with the window of an end, if any has that window. That changes no result.
func (s *spanned[A]) cut(key []byte, k *keySpans[A], end int64) {
	i := spanFrom(k.spans, end)
	if i == len(k.spans) || k.spans[i].first >= end {
		return
	}
	earlier := k.spans[i]
	if earlier.last = end - s.Kind.Every; !s.agg.flat {
		s.copyAccumulator(&earlier.acc)
	}
	if x := earlier.extra; x != nil {
		earlier.extra = &extra{trigger: x.trigger.Clone(), index: x.index, standing: slices.Clone(x.standing), hold: wire.EndOfTime, deadline: wire.EndOfTime}
		for n := range earlier.extra.standing {
			earlier.extra.standing[n].Window = s.ending(earlier.last)
		}
		s.panes.register(key, s.ending(earlier.last), earlier.extra, wire.EndOfTime, x.deadline)
	}
	k.spans[i].first = end
	k.spans = slices.Insert(k.spans, i, earlier)
	s.site.Store.Charge(int(unsafe.Sizeof(earlier)) + earlier.overhead())
}

func (s *spanned[A]) copyAccumulator(acc *A) {
	if why := s.site.Attempt(func() {
		encoded := s.agg.encode(*acc)
		*acc = s.agg.decode(s.site, encoded)
		s.site.Store.ChargeValue(len(encoded))
	}); why != nil {
		s.panes.unstorable(why)
	}
}

// take gives a record to its windows that are not complete, and reports whether it has any.
func (s *spanned[A]) take(m *flow.Meta, records int64, weigh func(*intake[A], *cell[A])) bool {
	every := s.Kind.Every
	first, last := endAfter(s.Kind, max(m.Time, *s.watermark)), millis.Floor(m.Time, every, s.Kind.Offset)+s.Kind.Size
	if last <= *s.watermark {
		return false
	}
	k, created := s.keys.Edit(nil, m.Key)
	if created {
		s.created = m.Key
		s.site.OnFailure(s)
	}
	s.cut(m.Key, k, first)
	s.cut(m.Key, k, last+every)
	from, to := spanFrom(k.spans, first), spanFrom(k.spans, last+every)
	s.cover(k.spans[from:to], first, last)
	s.intakes = slices.Grow(s.intakes[:0], len(s.covered))[:len(s.covered)]
	for i := range s.covered {
		weigh(&s.intakes[i], &s.covered[i].cell)
	}

	k.spans = slices.Replace(k.spans, from, to, s.covered...)
	for i := range s.covered {
		sp := &k.spans[from+i]
		sp.records += records - 1
		s.panes.accept(s.ending(sp.last), s.ready(sp), m, &s.intakes[i])
	}
	s.timers.Hasten(m.Key, created, &k.wake, first)
	return true
}

// cover lists some spans, with new ones in the gaps between two ends.
func (s *spanned[A]) cover(spans []span[A], first, last int64) {
	s.covered = s.covered[:0]
	fill := func(before int64) {
		if first < before {
			s.covered = append(s.covered, span[A]{first, before - s.Kind.Every, cell[A]{acc: s.panes.zero()}})
			s.site.Store.Charge(int(unsafe.Sizeof(span[A]{})))
		}
	}
	for _, sp := range spans {
		fill(sp.first)
		s.covered, first = append(s.covered, sp), sp.last+s.Kind.Every
	}
	fill(last + s.Kind.Every)
}

// Undo drops the entry of a key whose first record has failed.
func (s *spanned[A]) Undo() { s.keys.Delete(nil, s.created) }

func (s *spanned[A]) Keep() {}

func (s *spanned[A]) receive(m *flow.Meta) {
	s.aligned.receiveBeside(m, func() bool {
		return s.take(m, 1, func(in *intake[A], c *cell[A]) { s.panes.weigh(in, c, m) })
	})
}

func (s *spanned[A]) receivePartial(m *flow.Meta, records int64, accumulator []byte) {
	s.aligned.receivePartialBeside(m, records, accumulator, func(partial A) bool {
		return s.take(m, records, func(in *intake[A], c *cell[A]) { in.acc = s.panes.checked(s.agg.merge(c.acc, partial)) })
	})
}

func (s *spanned[A]) advance() bool {
	return (s.timers.Due() > *s.watermark || s.timers.Fire(*s.watermark, s.wake)) && s.aligned.advance()
}

func (s *spanned[A]) wake(end, stored int64, key []byte) {
	if k := s.keys.Get(nil, key); k == nil {
		return
	} else if k.wake != end { // the timer was restored from before a move
		s.timers.SetAgain(stored, k.wake, key)
		return
	}
	k, _ := s.keys.Edit(nil, key)
	s.cut(key, k, end+s.Kind.Every)
	done := *s.ready(&k.spans[0])
	if k.spans = dropFirst(k.spans, 1); len(k.spans) == 0 {
		s.keys.Delete(nil, key)
	} else {
		k.wake = k.spans[0].first
		s.timers.SetAgain(stored, k.wake, key)
	}
	s.aligned.adopt(key, s.ending(end), done)
}

type spansCodec[A any] struct{ cells cellCodec[A] }

func (spansCodec[A]) Format() string { return "spans" }

func (f spansCodec[A]) Overhead(k *keySpans[A]) int {
	bytes := cap(k.spans) * int(unsafe.Sizeof(span[A]{}))
	for i := range k.spans {
		bytes += f.cells.Overhead(&k.spans[i].cell)
	}
	return bytes
}

func (f spansCodec[A]) Append(dst []byte, k keySpans[A]) (_ []byte, err error) {
	dst = binary.AppendUvarint(binary.AppendVarint(dst, k.wake), uint64(len(k.spans)))
	previous := k.wake
	for _, sp := range k.spans {
		if dst, err = appendNested(binary.AppendVarint(binary.AppendVarint(dst, sp.first-previous), sp.last-sp.first), f.cells, sp.cell); err != nil {
			return nil, err
		}
		previous = sp.last
	}
	return dst, nil
}

func (f spansCodec[A]) Decode(data []byte) (k keySpans[A], err error) {
	r := wire.Reader{Rest: data}
	k.wake = r.Int()
	last := k.wake
	for range r.Count() {
		first := last + r.Int()
		last = first + r.Int()
		k.spans = append(k.spans, span[A]{first, last, readNested(&r, f.cells, &err)})
	}
	if len(k.spans) == 0 {
		return k, wire.ErrCorrupt
	}
	return k, firstError(&r, err)
}
