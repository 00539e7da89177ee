package operator

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// aligned stores windows that do not merge. Each is a group, named by its end
// and then its start, so that completing and expiring are sweeps, with no timers.
type aligned[V, A, R any] struct {
	*panes[V, A, R]
	cells *windowstore.Table[cell[A]]

	expiring   *windowstore.Sweep[cell[A]]
	completing *windowstore.Sweep[cell[A]]
	completed  *int64 // every window that ends by this time has been completed
	group      [groupWidth]byte
}

const groupWidth = 16

func appendGroup(dst []byte, w window.Window) []byte {
	return wire.AppendTime(wire.AppendTime(dst, w.End), w.Start)
}

func readGroup(group []byte) window.Window {
	return window.Window{Start: wire.Time(group[8:]), End: wire.Time(group)}
}

func newAligned[V, A, R any](p *panes[V, A, R]) *aligned[V, A, R] {
	a := &aligned[V, A, R]{
		panes: p, completed: p.site.Store.Number(wire.NoTime),
		cells: windowstore.NewTable(p.site.Store, "w", cellCodec[A]{p.agg.State}, p.flatCells()),
	}
	a.expiring, a.completing = a.cells.Drain(groupWidth), a.cells.Pass(groupWidth, *a.completed)
	p.edit = a.editExisting
	if p.signals != nil {
		all := a.cells.Pass(groupWidth, wire.NoTime)
		p.eachCell = func(restart bool, visit func([]byte, window.Window)) bool {
			if restart {
				all.Restart()
			}
			return all.Through(wire.EndOfTime, func(group, key []byte, _ *cell[A]) { visit(key, readGroup(group)) })
		}
	}
	if p.agg.Merge != nil && p.Kind.Size > 0 {
		p.site.Partials[p.site.Name] = a.receivePartial
	}
	return a
}

func (a *aligned[V, A, R]) cell(key []byte, w window.Window) *cell[A] {
	c, created := a.cells.Edit(appendGroup(a.group[:0], w), key)
	if created {
		a.open(w, c)
	}
	return c
}

func (a *aligned[V, A, R]) editExisting(key []byte, w window.Window) *cell[A] {
	if a.cells.Get(appendGroup(a.group[:0], w), key) == nil {
		return nil
	}
	return a.cell(key, w)
}

func (a *aligned[V, A, R]) receive(m *flow.Meta, value V) {
	if !a.admits(m, value) {
		return
	}
	accepted := false
	for _, w := range a.windowsOf(m, value) {
		if w.End > *a.expired {
			a.accept(w, a.cell(m.Key, w), m, value)
			accepted = true
		}
	}
	if !accepted {
		a.tooLate(m, value)
	}
}

func (a *aligned[V, A, R]) receivePartial(m *flow.Meta, records int64, accumulator []byte) {
	var unseen V // fixed and sliding windows ignore the value
	acc, accepted := a.decodeAccumulator(accumulator), false
	for _, w := range a.windowsOf(m, unseen) {
		if w.End <= *a.expired {
			continue
		}
		c := a.cell(m.Key, w)
		c.acc, c.records, accepted = a.agg.Merge(c.acc, acc), c.records+records, true
		if c.flags |= pending; c.flags&complete == 0 {
			c.flags |= pendingOnTime
			continue
		}
		// It comes from a partition that was added after the watermark had passed.
		a.trigger.Observe(&c.needExtra().trigger, a.site.Now, m.Time, m.Size, unseen)
		a.consult(m.Key, w, c)
	}
	if !accepted {
		a.partialTooLate(m, records)
	}
}

func (a *aligned[V, A, R]) advance() bool {
	if a.expiring.Due() <= *a.expired && !a.expiring.Through(*a.expired, a.expireCell) {
		return false
	}
	if a.Lateness > 0 && a.completing.Due() <= *a.watermark && !a.completing.Through(*a.watermark, a.completeCell) {
		return false
	}
	*a.completed = *a.watermark
	return true
}

func (a *aligned[V, A, R]) expireCell(group, key []byte, c *cell[A]) {
	a.expire(key, readGroup(group), c)
}

func (a *aligned[V, A, R]) completeCell(group, key []byte, c *cell[A]) {
	if w := readGroup(group); c.flags&complete == 0 {
		a.complete(key, w, a.cell(key, w))
	}
}
