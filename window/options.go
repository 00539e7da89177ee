package window

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/triggering"
)

// An Option sets the when or the how of a windowed step.
type Option interface {
	// Configure is for package topology.
	Configure(*triggering.Policy)
}

type option func(*triggering.Policy)

func (o option) Configure(p *triggering.Policy) { o(p) }

// When sets the trigger. The default emits a pane when the window is complete,
// and another for each late record.
func When(t Trigger) Option {
	return option(func(p *triggering.Policy) { p.Trigger = nodeOf(t) })
}

// AllowedLateness keeps a window for d of event time after it is complete.
// Records that come later than that are too late. The default is none, or, over
// another window's results, the lateness of that window.
func AllowedLateness(d time.Duration) Option {
	return option(func(p *triggering.Policy) {
		lateness, err := millis.FromDuration("the allowed lateness", d, 0)
		p.Lateness, p.LatenessSet, p.Errs = lateness, true, append(p.Errs, err)
	})
}

// TTL closes a key's [Global] window once d of event time has passed since its
// latest record, as the end of a batch would. The key's next record starts afresh.
func TTL(d time.Duration) Option {
	return option(func(p *triggering.Policy) {
		ttl, err := millis.FromDuration("the time to live", d, time.Millisecond)
		p.TTL, p.Errs = ttl, append(p.Errs, err)
	})
}

// EmitEmpty gives a key a pane for each window that it has no record in, and that starts
// at most d after one of its records. The pane is the aggregator's result for no values, such
// as 0, and comes when the window is complete. It is for fixed, sliding and calendar windows.
func EmitEmpty(d time.Duration) Option {
	return option(func(p *triggering.Policy) {
		reach, err := millis.FromDuration("the time for which empty windows are emitted", d, time.Millisecond)
		p.EmptyFor, p.Errs = reach, append(p.Errs, err)
	})
}

// SkipUnchangedOnTime leaves out the on-time pane of a window that has had no
// record since its last early pane. By default it repeats the value, so that
// readers learn that the window is complete.
func SkipUnchangedOnTime() Option { return option(func(p *triggering.Policy) { p.NoRepeat = true }) }

// A Mode is an [Option] that says how the panes of one window relate.
type Mode uint8

const (
	// Discarding panes hold only the records since the window's last pane.
	Discarding = Mode(triggering.Discarding)
	// Accumulating panes hold all of the window's records so far. It is the
	// default, except for sessions and over retractions.
	Accumulating = Mode(triggering.Accumulating)
	// Retracting panes accumulate, and each comes after a retraction of the
	// panes that it replaces.
	Retracting = Mode(triggering.Retracting)
)

// Configure is for package topology.
func (m Mode) Configure(p *triggering.Policy) {
	if m < Discarding || m > Retracting {
		p.Errs = append(p.Errs, fmt.Errorf("%d is not a mode; use window.Discarding, Accumulating or Retracting", m))
		return
	}
	p.Mode = triggering.Mode(m)
}
