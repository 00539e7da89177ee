package aggregation

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// panes applies the pane rules to one cell at a time. A layout stores the cells,
// and brings it each one that a record or the watermark touches.
type panes[A any] struct{ windowing[A] }

// windowing is what panes share with the layouts. It has no methods, because the
// compiler would copy each for every type that embeds it.
type windowing[A any] struct {
	triggering.Policy
	ports
	agg     *accumulators[A]
	site    *flow.Site
	results *flow.Gate[A] // in front of the aggregate's Result

	shares        bool // results may point into accumulators
	ignoresOnTime bool

	watermark *int64
	// expired is the end of the last expired window. It is stored, so that
	// allowing more lateness later does not reopen a window.
	expired   *int64
	holds     *holds
	deadlines operator.Alarms // keyed by window and key

	signals     *windowstore.Table[struct{}] // the keys that are yet to be signalled
	signalling  bool                         // the first is under way
	unsignalled bool                         // there are none

	// Set by the layout.
	edit      func(key []byte, w window.Window) *cell[A] // nil if there is no such cell
	finder    cellFinder
	onSettled func(key []byte, c *cell[A]) // or nil
	postpone  func()                       // leaves the tombstones of expired windows out of the next commit; or nil

	windows []window.Window
	meta    flow.Meta
	name    []byte
	trial   A
}

func newPanes[A any](w Windows, site *flow.Site, agg *accumulators[A], typed ports) *panes[A] {
	p := &panes[A]{windowing[A]{
		Policy: w.Policy, ports: typed, agg: agg, site: site,
		shares: !agg.flat && !agg.flatResult, ignoresOnTime: w.Policy.Trigger.IgnoresOnTime(),
		watermark: site.Store.Number(wire.NoTime), expired: site.Store.Number(wire.NoTime),
		holds: newHolds(site, "h"), deadlines: operator.NewAlarms(site.Store, "d", nil),
	}}
	p.openResults()
	if w.Signalled {
		p.signals = windowstore.NewTable(site.Store, "s", operator.Nothing, true)
	}
	return p
}

// flatCells reports whether a cell's memory is no more than its own size.
func (p *panes[A]) flatCells() bool {
	return p.agg.flat && p.agg.boxBytes == 0 && p.ignoresOnTime && p.Lateness == 0 && !p.Kind.Global
}

// admits reports whether the step can take a record, and refuses it if not.
func (p *panes[A]) admits(m *flow.Meta) bool {
	if m.Time > wire.MaxEventTime && !p.Kind.Global && p.Kind.Records == 0 {
		p.site.Refuse(wire.BadTimestamp, errors.New("a pane of the global window lies at the end of time; aggregate it in the global window"))
		return false
	}
	return p.site.HasKey(m)
}

// windowsOf returns a record's windows, which are valid until the next call.
func (p *panes[A]) windowsOf(m *flow.Meta) []window.Window {
	if p.Kind.Size > 0 && p.Kind.Size == p.Kind.Every && len(p.windows) == 1 && p.windows[0].Start <= m.Time && m.Time < p.windows[0].End {
		return p.windows // most records share a fixed window with the one before
	}
	p.windows = p.assign(p.windows[:0], m.Key, m.Time)
	if p.Kind.Size > 0 {
		return p.windows
	}
	if n := len(p.windows); n > p.site.WindowsPerRecord {
		p.windows = nil
		fault.Reject(wire.TooLarge, fmt.Errorf("step %q: the record is in %d windows, and the limit is %d; assign fewer, or raise the limit",
			p.site.Name, n, p.site.WindowsPerRecord))
	}
	if len(p.windows) == 0 {
		fault.Reject(wire.StepFailed, fmt.Errorf("step %q: the record was assigned no window; filter such records out first", p.site.Name))
	}
	for _, w := range p.windows {
		if m.Time < w.Start || m.Time >= w.End {
			fault.Reject(wire.StepFailed, fmt.Errorf("step %q: the record at %d was assigned the window [%d, %d); a window must contain its records",
				p.site.Name, m.Time, w.Start, w.End))
		}
	}
	return p.windows
}

func (p *panes[A]) tooLate(m *flow.Meta) {
	p.site.Counts.Late++
	if p.late != nil {
		p.late(m)
		return
	}
	p.site.Refuse(wire.Late, p.lateError(m))
}

func (p *panes[A]) lateError(m *flow.Meta) error {
	return fmt.Errorf("step %q: the event time %s is too late for the watermark %s with %s of lateness; allow more lateness or disorder",
		p.site.Name, wire.FormatTime(m.Time), wire.FormatTime(*p.watermark), millis.Format(p.Lateness))
}

// open starts a cell. A window that is complete by then has no moment of completion.
func (p *panes[A]) open(w window.Window, c *cell[A]) {
	c.acc = p.zero()
	if w.End <= *p.watermark {
		c.flags = complete
	}
}

// zero returns a new accumulator that is to be kept.
func (p *panes[A]) zero() A {
	if p.agg.boxBytes > 0 {
		p.site.Store.Charge(p.agg.boxBytes)
	}
	return p.agg.zero()
}

// An intake is what user code makes of a record in one window. It is worked out
// for all of the record's windows before any accepts it, since that code may fail.
type intake[A any] struct {
	acc     A
	verdict triggering.Verdict
}

func (p *panes[A]) weigh(in *intake[A], c *cell[A], m *flow.Meta) {
	if p.trigger.Asks() {
		var state *triggering.State
		if c.extra != nil {
			state = &c.extra.trigger
		}
		in.verdict = p.trigger.Ask(state, m.Time)
	}
	in.acc = c.acc
	p.fold(&in.acc, m)
}

// fold adds the record at hand to an accumulator, or leaves that as it was and fails.
func (p *panes[A]) fold(acc *A, m *flow.Meta) {
	p.agg.chargeValue(p.site.Store, m.Size)
	if !p.site.Careful {
		p.agg.add(acc, m.Retraction)
		return
	}
	p.trial = *acc
	p.agg.add(&p.trial, m.Retraction)
	*acc = p.checked(p.trial)
}

func (p *panes[A]) checked(acc A) A {
	if p.site.Careful {
		p.agg.checkStorable(p.site, acc)
	}
	return acc
}

// unstorable deals with an accumulator that an earlier record has made unencodable.
func (p *panes[A]) unstorable(why *fault.Rejection) {
	if p.site.Careful { // so it was stored that way
		fault.Halt(why.Err)
	}
	panic(flow.Restart{Step: p.site.Name})
}

// accept adds a record to a window that has not expired. It cannot fail.
func (p *panes[A]) accept(w window.Window, c *cell[A], m *flow.Meta, in *intake[A]) {
	c.acc = in.acc
	p.count(w, c, m, &in.verdict)
}

// count is accept for a record that is in the accumulator already.
func (p *panes[A]) count(w window.Window, c *cell[A], m *flow.Meta, verdict *triggering.Verdict) {
	c.records++
	if m.Retraction {
		c.records -= 2
	}
	if c.flags&complete == 0 {
		waits := c.flags&pending != 0 && p.awaitsClock(c.extra)
		c.flags |= pending | pendingOnTime
		// Most records end here: their trigger cannot fire on them, so it need not hear of them.
		if waits || p.ignoresOnTime && c.extra == nil {
			return
		}
	}
	c.flags |= pending
	p.trigger.Observe(&c.needExtra().trigger, p.site.Now, m.Size, verdict)
	p.consult(m.Key, w, c)
}

// awaitsClock reports, of a window with records pending, that one more cannot change what its trigger says:
// the first has set all its deadlines, and the next of those is still to come.
func (p *panes[A]) awaitsClock(x *extra) bool {
	return x != nil && p.site.Now < x.deadline && x.deadline != wire.EndOfTime && !p.trigger.HeedsEachRecord()
}

// consult asks the trigger of a window that has not expired, at any moment but its completion.
func (p *panes[A]) consult(key []byte, w window.Window, c *cell[A]) {
	// The trigger moves on when it fires, even if there is nothing new to emit.
	fired := p.trigger.Consult(&c.needExtra().trigger, triggering.Moment{Clock: p.site.Now, Complete: c.flags&complete != 0})
	if fired && c.flags&pending != 0 {
		p.emit(key, w, c, false, false)
	}
	// After the pane, which changes what the window owes.
	p.settle(key, w, c)
}

// complete handles the watermark's reaching the end of a window that lives on.
func (p *panes[A]) complete(key []byte, w window.Window, c *cell[A]) {
	p.fireAtCompletion(key, w, c, false)
	p.settle(key, w, c)
}

func (p *panes[A]) fireAtCompletion(key []byte, w window.Window, c *cell[A], last bool) {
	c.flags |= complete
	fired := p.trigger.Consult(&c.needExtra().trigger, triggering.Moment{Clock: p.site.Now, Complete: true})
	// With nothing new, the on-time pane repeats the total, so that readers learn that it is
	// complete. A discarding window has no total left to repeat.
	if fired && (c.flags&pending != 0 || p.Mode != triggering.Discarding && !p.NoRepeat) {
		p.emit(key, w, c, true, last)
	}
}

// expire closes a window, which the caller then drops.
func (p *panes[A]) expire(key []byte, w window.Window, c *cell[A]) {
	// With records pending, the firing at completion and the closing pane are the same pane.
	if c.flags&(complete|pending) == 0 {
		p.fireAtCompletion(key, w, c, true)
	}
	c.flags |= complete
	// Whatever the trigger says, records that are pending get a closing pane.
	if c.flags&pending != 0 {
		p.emit(key, w, c, false, true)
	}
	p.unregister(key, w, c)
	p.agg.release(c.acc)
}

func (p *panes[A]) partialTooLate(m *flow.Meta, records int64) {
	p.site.Counts.Late += records
	p.site.Refuse(wire.Late, p.lateError(m))
}
