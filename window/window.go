// Package window declares where in event time records are grouped, when their
// results are emitted, and how a window's results relate to one another.
//
// A [Kind] is the where. A [Trigger] and [AllowedLateness] are the when, and a
// [Mode] is the how. Each result of a window is a [Pane].
//
// A mistake in a declaration, such as a window of no length, is reported with
// all the others when the application is created.
package window

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/wire"
)

// A Window is the event times in [Start, End), in milliseconds since the Unix epoch.
type Window struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
}

// StartTime returns Start in UTC.
func (w Window) StartTime() time.Time { return time.UnixMilli(w.Start).UTC() }

// EndTime returns End in UTC.
func (w Window) EndTime() time.Time { return time.UnixMilli(w.End).UTC() }

// IsGlobal reports whether this is the window that holds all of time.
func (w Window) IsGlobal() bool { return w.Start == wire.NoTime && w.End == wire.EndOfTime }

// String returns the bounds as a result's key has them, or "global".
func (w Window) String() string {
	if w.IsGlobal() {
		return "global"
	}
	return string(wire.AppendKeySuffix(nil, w.Start, w.End)[1:])
}

// A Pane describes one of a window's results.
type Pane struct {
	Timing Timing `json:"timing"`
	// Index counts the panes of a window with these exact bounds, from 0.
	Index int64 `json:"index"`
	// Last is set if the window had expired, so that no pane follows.
	Last bool `json:"last"`
}

// Timing places a pane against the moment at which its window became complete.
type Timing uint8

const (
	// Early panes come before the watermark reaches the window's end.
	Early Timing = iota
	// OnTime is the pane at that moment, or the first later one with a record from before it.
	OnTime
	// Late panes add only records that came after it.
	Late
)

// String returns "early", "on-time" or "late".
func (t Timing) String() string { return wire.TimingName(uint8(t)) }

// MarshalText gives the timing its name in JSON.
func (t Timing) MarshalText() ([]byte, error) {
	if t > Late {
		return nil, fmt.Errorf("%d is not a pane's timing", uint8(t))
	}
	return []byte(t.String()), nil
}

// UnmarshalText reads what [Timing.MarshalText] wrote.
func (t *Timing) UnmarshalText(text []byte) error {
	for timing := Early; timing <= Late; timing++ {
		if timing.String() == string(text) {
			*t = timing
			return nil
		}
	}
	return fmt.Errorf("%.40q is not a pane's timing; use early, on-time or late", text)
}
