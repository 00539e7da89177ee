// Package aggregation holds the steps that fold values into accumulators: windows
// in their several layouts, and the totals behind a table.
package aggregation

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// Windows is what a windowed aggregation is, whatever its types. Its inputs are the records
// and, optionally, signals. Its outputs are the panes and the records that are too late.
type Windows struct {
	Policy    triggering.Policy
	Signed    bool // the input has retractions
	Signalled bool
}

// Window declares a windowed aggregation.
type Window[V, R any] struct {
	Windows   Windows
	Aggregate Bind[V, R]
}

// ports are a step's ways to what has types. Each works on its Bound's value or result.
type ports struct {
	assign  func(dst []window.Window, key []byte, t int64) []window.Window
	trigger *triggering.Machine
	out     func(*flow.Meta)
	late    func(*flow.Meta) // nil if nothing takes late records
	unsee   func()           // makes the value zero
}

// Merges reports whether windows of a kind merge.
func Merges(kind triggering.Kind) bool {
	_, ok := kind.Assigner.(window.Merger)
	return ok
}

// CheckTypes checks that a policy's functions take values of type V.
func CheckTypes[V any](p triggering.Policy) error {
	var errs []error
	if p.Kind.Assigner != nil && assignerOf[V](p.Kind) == nil {
		errs = append(errs, operator.WrongType[V]("the window"))
	}
	for _, leaf := range p.Trigger.Leaves() {
		if _, ok := leaf.Observer.(triggering.Observer[V]); !ok && leaf.Observer != nil {
			errs = append(errs, operator.WrongType[V]("the trigger"))
		}
	}
	return errors.Join(errs...)
}

func assignerOf[V any](kind triggering.Kind) func([]window.Window, []byte, int64, V) []window.Window {
	switch a := kind.Assigner.(type) {
	case window.Assigner[V]:
		return a.Assign
	case window.Assigner[struct{}]:
		return func(dst []window.Window, key []byte, t int64, _ V) []window.Window {
			return a.Assign(dst, key, t, struct{}{})
		}
	}
	return nil
}

// Build makes the step for one task.
func (w Window[V, R]) Build(site *flow.Site) flow.Operator {
	agg := w.Aggregate(site, site.Store)
	assign, out := assignerOf[V](w.Windows.Policy.Kind), flow.Out[R](site, 0)
	p := ports{
		assign:  func(dst []window.Window, key []byte, t int64) []window.Window { return assign(dst, key, t, agg.Value) },
		trigger: triggering.NewMachine(w.Windows.Policy.Trigger, &agg.Value),
		out:     func(m *flow.Meta) { out(m, agg.Result) },
		unsee:   func() { agg.Value = *new(V) },
	}
	if len(site.Outputs[1]) > 0 {
		late := flow.Out[V](site, 1)
		p.late = func(m *flow.Meta) { late(m, agg.Value) }
	}
	l, op := agg.container.window(w.Windows, site, &agg.Fold, p)
	op.In[0] = flow.Receiver[V](func(m *flow.Meta, value V) {
		agg.Value, agg.Time = value, m.Time
		l.receive(m)
	})
	return op
}

// buildWindow leaves the operator's first input for its caller to set.
func buildWindow[A any](w Windows, p *panes[A]) (layout, flow.Operator) {
	site := p.site
	if overlap := w.Overlap(); overlap > int64(site.WindowsPerRecord) {
		fault.Halt(fmt.Errorf("%w: step %q puts each record in %d windows, and the limit is %d; start windows less often, or raise the limit",
			wire.ErrStateLimit, site.Name, overlap, site.WindowsPerRecord))
	}
	w.reviewLayout(site, p.agg.Fold)
	l := newLayout(p)
	op := flow.Operator{In: []any{nil}, Advance: func(in []int64) (int64, bool) {
		// Both times move before any window fires, and neither goes back. If memory fills
		// up half way, the task commits and calls again, and the layout goes on from there.
		*p.watermark = max(*p.watermark, in[0])
		*p.expired = max(*p.expired, wire.Shift(*p.watermark, -w.Policy.Lateness))
		if !l.advance() || w.Signalled && !p.deliverSignal() {
			return 0, false
		}
		// Later steps hear of the watermark only now, after every pane that it set off,
		// and only as far as nothing is owed. So those panes are on time for them.
		return min(*p.watermark, p.holds.least()), true
	}}
	// A commit that is only for what others wait for need not keep them waiting for tombstones.
	if p.postpone != nil {
		op.Seal = func() {
			if site.Thrifty {
				p.postpone()
			}
		}
	}
	if w.Signalled {
		op.In = append(op.In, flow.Receiver[struct{}](p.receiveSignal))
	}
	if w.Policy.Trigger.Has(triggering.Delay) || w.Policy.Trigger.Has(triggering.Period) {
		op.Deadline, op.Tick = p.deadlines.Due, p.tick
	}
	return l, op
}
