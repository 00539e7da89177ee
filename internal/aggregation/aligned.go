package aggregation

import (
	"slices"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// aligned stores windows that do not merge. Each is a group, named by its end
// and then its start, so that completing and expiring are sweeps, with no timers.
type aligned[A any] struct {
	*windowing[A]
	panes *panes[A]
	cells *windowstore.Table[cell[A]]

	expiring   windowstore.Closer[cell[A]]
	completing *windowstore.Sweep[cell[A]]
	completed  *int64 // every window that ends by this time has been completed
	group      [groupWidth]byte
	scope      scope
	index      *keyIndex[A] // nil without signals

	// The windows of the record at hand, and its key.
	taking  []taking[A]
	key     []byte
	adopted cell[A]
}

type taking[A any] struct {
	intake[A]
	window.Window
	cell    *cell[A]
	created bool
}

const groupWidth = 16

func appendGroup(dst []byte, w window.Window) []byte {
	return wire.AppendTime(wire.AppendTime(dst, w.End), w.Start)
}

func readGroup(group []byte) window.Window {
	return window.Window{Start: wire.Time(group[8:]), End: wire.Time(group)}
}

// A scope says which of a step's windows are stored in this way, and names their table.
type scope string

// The complete ones come first in a query, as their table's name sorts first.
const everyWindow, completeWindows scope = "w", "c"

func newAligned[A any](p *panes[A], scope scope) *aligned[A] {
	a := &aligned[A]{
		windowing: &p.windowing, panes: p, scope: scope, completed: p.site.Store.Number(wire.NoTime),
		cells: windowstore.NewTable(p.site.Store, string(scope), cellCodec[A]{p.agg}, p.flatCells()),
	}
	a.expiring, a.completing = a.cells.Closer(groupWidth), a.cells.Pass(groupWidth, *a.completed)
	p.edit, p.postpone = a.editExisting, a.expiring.Postpone
	if p.signals != nil {
		a.index = newKeyIndex(p.site.Store, a.cells)
		p.finder = a.index
	}
	if p.agg.Merges && p.Kind.Size > 0 {
		p.site.Partials[p.site.Name] = a.receivePartial
	}
	return a
}

func (a *aligned[A]) cell(key []byte, w window.Window) *cell[A] {
	c, created := a.cells.Edit(appendGroup(a.group[:0], w), key)
	if created {
		a.panes.open(w, c)
	}
	return c
}

func (a *aligned[A]) editExisting(key []byte, w window.Window) *cell[A] {
	if a.cells.Get(appendGroup(a.group[:0], w), key) == nil {
		return nil
	}
	return a.cell(key, w)
}

// gather lists the cells of a record's windows that have not expired.
func (a *aligned[A]) gather(m *flow.Meta) []taking[A] {
	latest := wire.EndOfTime
	if a.scope == completeWindows {
		if latest = *a.watermark; m.Time >= latest || *a.expired >= latest {
			return nil
		}
	}
	windows, anyCreated := a.panes.windowsOf(m), false
	a.taking = slices.Grow(a.taking[:0], len(windows))
	for _, w := range windows {
		if w.End <= *a.expired || w.End > latest {
			continue
		}
		a.taking = a.taking[:len(a.taking)+1]
		t := &a.taking[len(a.taking)-1]
		t.Window, t.created = w, false // should the next line fail
		t.cell, t.created = a.cells.Edit(appendGroup(a.group[:0], w), m.Key)
		if !t.created {
			if t.cell.flags&lost != 0 {
				a.taking = a.taking[:len(a.taking)-1]
			}
			continue
		}
		// User code may yet fail on this record, and must then leave no empty cell behind.
		if !anyCreated {
			anyCreated, a.key = true, m.Key
			a.site.OnFailure(a)
		}
		a.index.add(m.Key, w)
		a.panes.open(w, t.cell)
	}
	return a.taking
}

// Undo drops the cells that a record which has failed was the first in.
func (a *aligned[A]) Undo() {
	for _, t := range a.taking {
		if t.created {
			a.cells.Delete(appendGroup(a.group[:0], t.Window), a.key)
			a.index.remove(a.key, a.group[:])
		}
	}
}

func (a *aligned[A]) Keep() {}

// receive folds a record in place if it has one window and no trigger to ask, since nothing can then fail after that.
func (a *aligned[A]) receive(m *flow.Meta) {
	if a.Kind.Size == 0 || a.Kind.Size != a.Kind.Every || a.trigger.Asks() || m.Time < *a.expired {
		a.receiveBeside(m, nil)
		return
	}
	if !a.panes.admits(m) {
		return
	}
	w := a.panes.windowsOf(m)[0]
	c, created := a.cells.Edit(appendGroup(a.group[:0], w), m.Key)
	if created {
		a.taking, a.key = append(a.taking[:0], taking[A]{Window: w, created: true}), m.Key
		a.site.OnFailure(a)
		a.index.add(m.Key, w)
		a.panes.open(w, c)
	}
	a.panes.fold(&c.acc, m)
	a.panes.count(w, c, m, &triggering.Verdict{})
}

// receiveBeside calls others, if it is given, to have the windows that are stored
// elsewhere take the record too. It reports whether there are any.
func (a *aligned[A]) receiveBeside(m *flow.Meta, others func() bool) {
	if !a.panes.admits(m) {
		return
	}
	// A record enters all of its live windows or none. So user code, which may fail,
	// runs for each of them first, and its results are stored only after that.
	all := a.gather(m)
	for i := range all {
		a.panes.weigh(&all[i].intake, all[i].cell, m)
	}
	// It is too late only if every one of its windows has expired.
	if (others == nil || !others()) && len(all) == 0 {
		a.panes.tooLate(m)
	}
	for i := range all {
		a.panes.accept(all[i].Window, all[i].cell, m, &all[i].intake)
	}
}

func (a *aligned[A]) receivePartial(m *flow.Meta, records int64, accumulator []byte) {
	a.receivePartialBeside(m, records, accumulator, func(A) bool { return false })
}

func (a *aligned[A]) receivePartialBeside(m *flow.Meta, records int64, accumulator []byte, others func(partial A) bool) {
	a.unsee() // a trigger must not take an earlier record's value for this one's
	acc := a.agg.decode(a.site, accumulator)
	all := a.gather(m)
	for i := range all {
		all[i].acc = a.panes.checked(a.agg.merge(all[i].cell.acc, acc))
		if a.isHeeded(all[i].cell) {
			all[i].verdict = a.trigger.Ask(&all[i].cell.needExtra().trigger, m.Time)
		}
	}
	if !others(acc) && len(all) == 0 {
		a.panes.partialTooLate(m, records)
	}
	for i := range all {
		w, c := all[i].Window, all[i].cell
		if c.acc, c.records = all[i].acc, c.records+records; a.isHeeded(c) {
			c.records-- // which count adds again
			a.panes.count(w, c, m, &all[i].verdict)
		} else {
			c.flags |= pending | pendingOnTime
		}
	}
}

// isHeeded reports whether a cell's trigger must hear of a partial aggregate. Outside the global window, such a
// one comes from a partition that was added after the watermark had passed.
func (a *aligned[A]) isHeeded(c *cell[A]) bool { return c.flags&complete != 0 || a.Kind.Global }

func (a *aligned[A]) advance() bool {
	// Expiring comes first, so a window that the watermark completes and expires in one
	// move fires once, with its last pane. Without lateness that is every window.
	if !a.expiring.Through(*a.expired, a.expireCell) {
		return false
	}
	if a.Lateness > 0 && a.completing.Due() <= *a.watermark && !a.completing.Through(*a.watermark, a.completeCell) {
		return false
	}
	// Only once the sweep has finished, since a restored task resumes it from here.
	*a.completed = *a.watermark
	return true
}

func (a *aligned[A]) expireCell(group, key []byte, c *cell[A]) {
	a.index.remove(key, group)
	a.panes.expire(key, readGroup(group), c)
}

// adopt takes over a window that the watermark has reached, from another layout.
func (a *aligned[A]) adopt(key []byte, w window.Window, c cell[A]) {
	a.adopted = c
	if w.End <= *a.expired {
		a.panes.expire(key, w, &a.adopted)
		return
	}
	stored, _ := a.cells.Edit(appendGroup(a.group[:0], w), key)
	*stored = c
	a.panes.complete(key, w, stored)
}

func (a *aligned[A]) completeCell(group, key []byte, c *cell[A]) {
	if w := readGroup(group); c.flags&complete == 0 {
		a.panes.complete(key, w, a.cell(key, w))
	}
}
