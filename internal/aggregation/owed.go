package aggregation

import (
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// This file keeps track of what a window still owes: panes and retractions that
// hold the output watermark back, and firings by the clock.

// settle brings the step's holds and deadlines in line with a cell.
func (p *panes[A]) settle(key []byte, w window.Window, c *cell[A]) {
	hold := wire.EndOfTime
	// No later step may complete a window while this one's on-time pane is owed.
	if c.flags&(complete|pendingOnTime) == complete|pendingOnTime {
		hold = w.End - 1
	}
	// Nor may it expire one while a retraction is owed. A pane of the present
	// bounds needs no hold, since it is retracted before those expire here.
	for _, s := range c.extra.standing {
		if s.End != w.End {
			hold = min(hold, wire.Shift(s.End-1, p.Lateness))
		}
	}
	p.register(key, w, c.extra, hold, p.trigger.Deadline(&c.extra.trigger, p.site.Now))
	if p.onSettled != nil {
		p.onSettled(key, c)
	}
}

// unregister withdraws the hold and deadline of a cell that is going away.
func (p *panes[A]) unregister(key []byte, w window.Window, c *cell[A]) {
	if c.extra != nil {
		p.register(key, w, c.extra, wire.EndOfTime, wire.EndOfTime)
	}
}

func (p *panes[A]) register(key []byte, w window.Window, x *extra, hold, deadline int64) {
	if hold != x.hold {
		p.holds.move(x.hold, hold)
		x.hold = hold
	}
	if deadline == x.deadline {
		return
	}
	p.name = append(appendGroup(p.name[:0], w), key...)
	if x.deadline != wire.EndOfTime {
		p.deadlines.Cancel(x.deadline, p.name)
	}
	x.deadline = deadline
	if deadline != wire.EndOfTime {
		p.deadlines.SetAgain(x.woken, deadline, p.name)
	}
}

func (p *panes[A]) tick() bool {
	return p.deadlines.Fire(p.site.Now, func(at, stored int64, name []byte) {
		w, key := readGroup(name), name[groupWidth:]
		switch c := p.edit(key, w); {
		case c == nil || c.extra == nil || c.extra.deadline == wire.EndOfTime:
		case c.extra.deadline != at: // it was restored from before a move
			p.deadlines.SetAgain(stored, c.extra.deadline, name)
		default:
			c.extra.deadline, c.extra.woken = wire.EndOfTime, stored
			p.consult(key, w, c)
		}
	})
}
