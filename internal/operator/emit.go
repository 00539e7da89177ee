package operator

import (
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/pane"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// emit sends a window's next pane, after the retractions that it brings.
func (p *panes[V, A, R]) emit(key []byte, w window.Window, c *cell[A], atCompletion, last bool) {
	this := window.Pane{Timing: window.Late, Last: last}
	if c.flags&complete == 0 {
		this.Timing = window.Early
	} else if atCompletion || c.flags&pendingOnTime != 0 {
		this.Timing = window.OnTime
	}
	c.flags &^= pending | pendingOnTime
	if !last {
		c.needExtra()
	}
	x := c.extra
	if x != nil {
		this.Index = x.index
		for _, s := range x.standing {
			p.retract(key, s)
		}
		x.standing = nil
	}
	// Without retractions, only another pane can tell readers that a window has emptied.
	if c.records == 0 && (p.Mode == pane.Retracting || p.Mode == pane.Accumulating && this.Index == 0) {
		return
	}
	keep := p.Mode == pane.Retracting && !last
	var snapshot []byte
	sent := p.send(p.tag(key, w, this), func() R {
		if keep {
			snapshot = p.snapshot(c.acc)
		}
		return p.agg.Result(c.acc)
	})
	if last {
		return
	}
	if x.index++; keep && sent {
		x.standing = []standing{{w, this.Index, this.Timing, snapshot}}
		p.site.Store.Charge(len(snapshot) + extraBytes)
	}
	if p.Mode == pane.Discarding {
		p.release(c.acc)
		c.acc, c.records = p.agg.Zero(), 0
	}
}

// extraBytes is about what the extra part of a cell takes.
const extraBytes = 160

func (p *panes[V, A, R]) tag(key []byte, w window.Window, of window.Pane) *flow.Meta {
	p.meta.Key, p.meta.Tags = key, wire.Tags{
		Time: w.End - 1, Start: w.Start, End: w.End, Windowed: true,
		IsPane: true, Timing: uint8(of.Timing), Index: of.Index, Last: of.Last,
	}
	return &p.meta
}

func (p *panes[V, A, R]) send(m *flow.Meta, compute func() R) bool {
	if !flow.Emit(p.site, m, compute, p.out) {
		return false
	}
	if m.Retraction {
		p.site.Counts.Retractions++
	} else {
		p.site.Counts.Panes[m.Timing]++
	}
	return true
}

func (p *panes[V, A, R]) snapshot(acc A) []byte {
	if p.agg.Summary != nil {
		acc = p.agg.Summary(acc)
	}
	return flow.Encode(nil, p.agg.State, acc, "accumulator")
}

func (p *panes[V, A, R]) retract(key []byte, s standing) {
	m := p.tag(key, s.Window, window.Pane{Timing: s.timing, Index: s.index})
	m.Retraction = true
	p.send(m, func() R { return p.agg.Result(p.decodeAccumulator(s.accumulator)) })
}

func (p *panes[V, A, R]) decodeAccumulator(data []byte) A {
	acc, err := p.agg.State.Decode(data)
	if err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("step %q: decode an accumulator as %s: %w", p.site.Name, p.agg.State.Format(), err))
	}
	return acc
}
