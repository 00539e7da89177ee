package aggregation

import (
	"slices"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/window"
)

// cumulated stores cumulating windows that emit nothing before their end, for a commutative
// aggregate. A record goes into one piece, which is named by the end of its first window
// that is not complete. When that completes, it folds the pieces so far into one.
type cumulated[A any] struct {
	pieced[A]
	periods periods
}

// periods remembers the latest period, since a calendar is slow to ask.
type periods struct {
	of                triggering.Cumulator
	start, end, every int64
}

func newPeriods(kind triggering.Kind) periods {
	of, _ := kind.Assigner.(triggering.Cumulator)
	return periods{of: of}
}

// first returns the shortest window that holds a time.
func (p *periods) first(t int64) window.Window {
	if t < p.start || t >= p.end {
		p.start, p.end, p.every = p.of.Period(t)
	}
	return window.Window{Start: p.start, End: min(p.end, millis.Floor(t, p.every, p.start)+p.every)}
}

// carryOn drops the pieces that lie in no window after one, and returns the end of the next that has any.
func carryOn[A any](p *periods, pieces []piece[A], w window.Window) (_ []piece[A], next int64) {
	if following := p.first(w.End); following.Start == w.Start {
		return pieces, following.End
	}
	if pieces = dropFirst(pieces, piecesBy(pieces, w.End)); len(pieces) > 0 {
		next = pieces[0].start
	}
	return pieces, next
}

// piecesBy counts the pieces that are named by an end or an earlier one.
func piecesBy[A any](pieces []piece[A], end int64) int {
	n := len(pieces)
	for n > 0 && pieces[n-1].start > end {
		n--
	}
	return n
}

func newCumulated[A any](p *panes[A]) *cumulated[A] {
	return &cumulated[A]{newPieced(p), newPeriods(p.Kind)}
}

func (c *cumulated[A]) receive(m *flow.Meta) {
	if m.Time < *c.watermark {
		c.aligned.receiveBeside(m, func() bool { return c.take(m) })
	} else if c.panes.admits(m) { // none of its windows is complete
		c.take(m)
	}
}

// take puts a record into its piece. It reports whether any of its windows is not complete.
func (c *cumulated[A]) take(m *flow.Meta) bool {
	end := c.periods.first(m.Time).End
	if c.periods.end <= *c.watermark {
		return false
	} else if end <= *c.watermark {
		end = c.periods.first(*c.watermark).End
	}
	k, created := c.keys.Edit(nil, m.Key)
	if created {
		c.created = m.Key
		c.site.OnFailure(c)
	}
	if i := piecesBy(k.pieces, end); i > 0 && k.pieces[i-1].start == end {
		c.panes.fold(&k.pieces[i-1].acc, m)
	} else {
		c.site.Store.Charge(2 * pieceBytes[A]())
		c.fresh = piece[A]{end, c.panes.zero()}
		c.panes.fold(&c.fresh.acc, m)
		k.pieces = slices.Insert(k.pieces, i, c.fresh)
	}
	c.timers.Hasten(m.Key, created, &k.next, end)
	return true
}

func (c *cumulated[A]) advance() bool {
	return (c.timers.Due() > *c.watermark || c.timers.Fire(*c.watermark, c.wake)) && c.aligned.advance()
}

func (c *cumulated[A]) wake(end, stored int64, key []byte) {
	k := c.woken(end, stored, key)
	if k == nil {
		return
	}
	w, due := c.periods.first(end-1), piecesBy(k.pieces, end)
	whole, livesOn := cell[A]{records: 1, flags: pending | pendingOnTime}, end > *c.expired
	var soFar A
	if c.panes.prepare(c.panes.tag(key, w, window.Pane{Timing: window.OnTime}), func() {
		whole.acc, soFar = c.agg.mergeSlices(k.pieces[:due], end+1), k.pieces[0].acc
		if due > 1 {
			soFar = c.apart(c.panes.checked(whole.acc))
		}
		if livesOn {
			whole.acc = c.apart(whole.acc)
		}
	}) {
		k.pieces[due-1].acc = soFar
		k.pieces = dropFirst(k.pieces, due-1)
		c.aligned.adopt(key, w, whole)
	} else if livesOn {
		c.aligned.cell(key, w).flags |= lost
	}
	if k.pieces, k.next = carryOn(&c.periods, k.pieces, w); len(k.pieces) == 0 {
		c.keys.Delete(nil, key)
		return
	}
	c.timers.SetAgain(stored, k.next, key)
}

// apart returns a copy of an accumulator that shares nothing with it.
func (c *cumulated[A]) apart(acc A) A {
	if c.agg.flat {
		return acc
	}
	return c.agg.decode(c.site, c.agg.encode(acc))
}

func (r *windowRows[A]) cumulated() bool {
	periods := newPeriods(r.Policy.Kind)
	return r.scan.Members("k", nil, func(key, value []byte) bool {
		for k := view.Decode(runCodec[A]{r.agg}, value); len(k.pieces) > 0; {
			w := periods.first(k.next - 1)
			if !r.yield(windowRow{key, &w, w.End, func() { r.agg.result(r.agg.mergeSlices(k.pieces, w.End+1)) }}) {
				return false
			}
			k.pieces, k.next = carryOn(&periods, k.pieces, w)
		}
		return true
	})
}
