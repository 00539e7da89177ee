package aggregation

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// global stores the global window, and lets go of the keys that have gone quiet:
// all of them if it has a time to live, and otherwise those that hold nothing.
// Either goes by the event time of a key's latest record.
type global[A any] struct {
	*windowing[A]
	panes   *panes[A]
	aligned *aligned[A]
	timers  operator.Timers // one wakes early if its key has had more records, and is set again
	ttl     int64
}

// emptyLife is how long an empty window remembers the index of its next pane.
const emptyLife = 3_600_000

var allTime = window.Window{Start: wire.NoTime, End: wire.EndOfTime}

func newGlobal[A any](p *panes[A]) *global[A] {
	g := &global[A]{windowing: &p.windowing, panes: p, aligned: newAligned(p, everyWindow), timers: operator.NewTimers(p.site.Store, "x"), ttl: p.TTL}
	if p.TTL == 0 && p.Mode == triggering.Discarding {
		g.ttl, p.onSettled = emptyLife, g.watch
	}
	if p.agg.Merges {
		p.site.Partials[p.site.Name] = func(m *flow.Meta, records int64, accumulator []byte) {
			g.take(m, func(m *flow.Meta) { g.aligned.receivePartial(m, records, accumulator) })
		}
	}
	return g
}

func (g *global[A]) receive(m *flow.Meta) { g.take(m, g.aligned.receive) }

// take has a record or a partial aggregate added to its key's window.
func (g *global[A]) take(m *flow.Meta, add func(*flow.Meta)) {
	if g.ttl == 0 {
		add(m)
		return
	}
	time := m.Time
	if time > wire.MaxEventTime { // a pane of another global window
		time = max(*g.watermark, -wire.MaxEventTime)
	}
	// A record does this first, so that the outcome does not depend on how far the watermark is.
	if m.Key != nil {
		g.lapse(m.Key, time)
	}
	if add(m); m.Key == nil || len(m.Key) > g.site.Pool.Limits.KeyBytes {
		return
	}
	c := g.aligned.cell(m.Key, allTime)
	x := c.needExtra()
	if !x.dated || time > x.latest {
		x.latest, x.dated = time, true
	}
	g.watch(m.Key, c)
}

// canLapse reports whether a cell goes when its time is over.
func (g *global[A]) canLapse(c *cell[A]) bool {
	return c != nil && c.extra != nil && c.extra.dated && (g.TTL > 0 || g.ttl > 0 && c.flags&pending == 0 && c.extra.trigger.IsFresh())
}

// watch sees to it that such a cell has a timer.
func (g *global[A]) watch(key []byte, c *cell[A]) {
	if x := c.extra; g.canLapse(c) && !x.watched {
		x.watched = true
		g.timers.Set(wire.Shift(x.latest, g.ttl), key)
	}
}

// lapse closes a key's window if its time is over by another.
func (g *global[A]) lapse(key []byte, time int64) {
	c := g.aligned.cells.Get(appendGroup(g.aligned.group[:0], allTime), key)
	if !g.canLapse(c) || wire.Shift(c.extra.latest, g.ttl) > time {
		return
	}
	lapsed := *c
	g.aligned.cells.Delete(appendGroup(g.aligned.group[:0], allTime), key)
	g.aligned.expireCell(appendGroup(nil, allTime), key, &lapsed)
}

func (g *global[A]) advance() bool {
	return (g.timers.Due() > *g.watermark || g.timers.Fire(*g.watermark, g.wake)) && g.aligned.advance()
}

func (g *global[A]) wake(at int64, key []byte) {
	g.lapse(key, at)
	if c := g.aligned.editExisting(key, allTime); c != nil && c.extra != nil {
		c.extra.watched = false
		g.watch(key, c)
	}
}
