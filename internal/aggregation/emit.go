package aggregation

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// emit sends a window's next pane, after the retractions that it brings.
func (p *panes[A]) emit(key []byte, w window.Window, c *cell[A], atCompletion, last bool) {
	// A pane is on time if it has a record that was, even when a trigger held it past the watermark.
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
	var replaced []standing
	x, twins := c.extra, int64(0)
	if x != nil {
		this.Index, replaced, twins, x.standing = x.index, x.standing, x.twins, nil
	}
	// each visits the cell's windows, by how far they lie before w.
	each := func(visit func(back int64)) {
		for n := twins; n >= 0; n-- {
			visit(n * p.Kind.Every)
		}
	}
	// Retractions go first, so that no reader ever holds both a pane and its replacement.
	for _, s := range replaced {
		each(func(back int64) { p.retract(key, s, back) })
	}
	// Without retractions, only another pane can tell readers that a window has emptied.
	if c.records == 0 && p.EmptyFor == 0 && (p.Mode == triggering.Retracting || p.Mode == triggering.Accumulating && this.Index == 0) {
		return
	}
	if p.agg.releases && !last { // no standing pane needs the old values now
		p.site.Must(func() { c.acc = p.agg.tidy(c.acc, c.records) })
	}
	if p.TTL > 0 { // indexes start again after a lapse
		p.results.Forget(p.tag(key, w, this))
	}
	// A pane that may be retracted is encoded before it is sent: if that fails, nothing
	// has gone out that could not be taken back. A last pane is never retracted.
	var snapshot []byte
	acc := c.acc
	if p.Mode != triggering.Retracting || last || p.prepare(p.tag(key, w, this), func() {
		encoded := p.agg.encode(p.agg.summary(acc))
		if p.shares { // later steps may keep the result, and its retraction must equal it
			acc = p.agg.decode(p.site, encoded)
		}
		snapshot = encoded
	}) {
		each(func(back int64) {
			p.results.Pass(p.tag(key, window.Window{Start: w.Start - back, End: w.End - back}, this), acc)
		})
	}
	if last {
		return
	}
	x.index++
	if snapshot != nil {
		replaced = append(replaced[:0], standing{w, this.Index, this.Timing, snapshot})
		x.standing = replaced
		p.site.Store.Charge(len(snapshot) + extraBytes)
	}
	if p.Mode == triggering.Discarding {
		p.agg.release(c.acc)
		c.acc, c.records = p.agg.zero(), 0
	}
}

// extraBytes is about what the extra part of a cell takes.
const extraBytes = 160

func (p *panes[A]) tag(key []byte, w window.Window, of window.Pane) *flow.Meta {
	p.meta.Key, p.meta.Tags = key, wire.Tags{
		Time: w.End - 1, Start: w.Start, End: w.End, Windowed: true,
		IsPane: true, Timing: uint8(of.Timing), Index: of.Index, Last: of.Last,
	}
	return &p.meta
}

// openResults puts a gate where an accumulator becomes a pane. A Result that fails
// is thus set aside with its accumulator, and the retraction of that pane with it.
func (p *panes[A]) openResults() {
	whole := &accumulators[A]{Fold: p.agg.Fold, whole: true}
	p.results = flow.NewGate(p.site.Context, p.site.Inner("the result", flow.ByTags, whole), func(m *flow.Meta, acc A) {
		p.agg.result(acc)
		if m.Retraction {
			p.site.Counts.Retractions++
		} else {
			p.site.Counts.Panes[m.Timing]++
		}
		p.out(m)
	})
	p.results.Show, p.results.Returned = func(A) []byte { return nil }, p.agg.release
}

// prepare does what must come before a pane's Result. If that fails there is
// nothing to send back, and the pane is set aside as it is.
func (p *panes[A]) prepare(m *flow.Meta, work func()) bool {
	why := p.site.Attempt(work)
	if why != nil {
		p.site.Divert(flow.Letter{Meta: m, Why: *why, Gate: p.results.Name})
	}
	return why == nil
}

func (p *panes[A]) retract(key []byte, s standing, back int64) {
	m := p.tag(key, window.Window{Start: s.Start - back, End: s.End - back}, window.Pane{Timing: s.timing, Index: s.index})
	m.Retraction = true
	var acc A
	p.site.Must(func() { acc = p.agg.decode(p.site, s.accumulator) })
	p.results.Pass(m, acc)
}
