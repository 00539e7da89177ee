package operator

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/pane"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// An Aggregate folds values of type V into an accumulator A, whose result is R.
type Aggregate[V, A, R any] struct {
	Zero   func() A
	Add    func(A, V) A
	Remove func(A, V) A // or nil
	Merge  func(A, A) A // or nil; it may change its first argument only
	Result func(A) R
	State  codec.Codec[A]
	// Commutative says that neither order nor grouping changes the result.
	Commutative bool
	// Summary, if set, returns a smaller accumulator with the same result.
	Summary func(A) A
	// Release, if set, frees what an accumulator keeps elsewhere in the store.
	Release func(A)
}

// Window declares a windowed aggregation. Its inputs are the records and,
// optionally, signals. Its outputs are the panes and the records that are too late.
type Window[V, A, R any] struct {
	Policy pane.Policy
	// Aggregate returns the aggregate for a task's store. It is also called with
	// nil, and must not use the store until its functions are.
	Aggregate func(*windowstore.Store) Aggregate[V, A, R]
	Signed    bool // the input has retractions
	Signalled bool
}

// Merges reports whether windows of a kind merge.
func Merges(kind pane.Kind) bool {
	_, ok := kind.Assigner.(window.Merger)
	return ok
}

// CheckTypes checks that a policy's functions take values of type V.
func CheckTypes[V any](p pane.Policy) error {
	var errs []error
	if p.Kind.Assigner != nil && assignerOf[V](p.Kind) == nil {
		errs = append(errs, wrongType[V]("the window"))
	}
	for _, leaf := range p.Trigger.Leaves() {
		if _, ok := leaf.Observer.(pane.Observer[V]); !ok && leaf.Observer != nil {
			errs = append(errs, wrongType[V]("the trigger"))
		}
	}
	return errors.Join(errs...)
}

func assignerOf[V any](kind pane.Kind) func([]window.Window, []byte, int64, V) []window.Window {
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

// sharesSlices reports whether on-time records can be aggregated by slices of
// time, with no effect on the panes.
func (w Window[V, A, R]) sharesSlices() bool {
	agg := w.Aggregate(nil)
	return w.Policy.Kind.Size > 0 && agg.Commutative && agg.Merge != nil && !w.Signed && w.Policy.Trigger.IgnoresOnTime()
}

// A Layout is a way to store windows.
type Layout string

// The layouts.
const (
	ByWindow Layout = "by window" // an entry for each window and key
	ByKey    Layout = "by key"    // an entry for each key, with its merging windows
	BySlice  Layout = "by slice"  // an entry for each key, with slices that its windows share
	ByCount  Layout = "by count"  // an entry for each key, with its count windows
)

// Layout returns how the step stores its windows.
func (w Window[V, A, R]) Layout() Layout {
	switch kind := w.Policy.Kind; {
	case kind.Records > 0:
		return ByCount
	case Merges(kind):
		return ByKey
	case kind.Size > kind.Every && w.Policy.Lateness == 0 && w.sharesSlices():
		return BySlice
	default:
		return ByWindow
	}
}

// A layout stores the windows of one task, and finds those that are due.
type layout[V any] interface {
	receive(m *flow.Meta, value V)
	// advance handles the windows that the watermark has completed or expired.
	advance() (done bool)
}

// Build makes the step for one task.
func (w Window[V, A, R]) Build(site *flow.Site) flow.Operator {
	kind := w.Policy.Kind
	if overlap := max(kind.Size/max(1, kind.Every), kind.Records/max(1, kind.RecordsEvery)); overlap > int64(site.WindowsPerRecord) {
		fault.Halt(fmt.Errorf("%w: step %q puts each record in %d windows, and the limit is %d; start windows less often, or raise the limit",
			wire.ErrStateLimit, site.Name, overlap, site.WindowsPerRecord))
	}
	p := newPanes(w, site)
	var l layout[V]
	switch w.Layout() {
	case ByWindow:
		l = newAligned(p)
	case ByKey:
		l = newSessions(p)
	case BySlice:
		l = newSliced(p)
	case ByCount:
		l = newCounted(p)
	}
	op := flow.Operator{In: flow.In(l.receive), Advance: func(in []int64) (int64, bool) {
		*p.watermark = max(*p.watermark, in[0])
		*p.expired = max(*p.expired, wire.Shift(*p.watermark, -w.Policy.Lateness))
		if !l.advance() || w.Signalled && !p.deliverSignal() {
			return 0, false
		}
		return min(*p.watermark, p.holds.least()), true
	}}
	if w.Signalled {
		op.In = append(op.In, flow.Receiver[struct{}](p.receiveSignal))
	}
	if w.Policy.Trigger.Has(pane.Delay) || w.Policy.Trigger.Has(pane.Period) {
		op.Deadline, op.Tick = p.deadlines.due.Due, p.tick
	}
	return op
}
