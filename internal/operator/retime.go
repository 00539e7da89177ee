package operator

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
)

// Retime declares a step that changes event times.
type Retime[V any] struct {
	EventTime func(*flow.Meta, V) time.Time
	Earlier   int64 // the most that a time may move back
}

// Build makes the step for one task.
func (r Retime[V]) Build(site *flow.Site) flow.Operator {
	out := flow.Out[V](site, 0)
	var moved flow.Meta
	return flow.Operator{
		In: flow.In(func(m *flow.Meta, value V) {
			moved = *m
			if moved.Time = CheckTime(r.EventTime(m, value)); moved.Time < m.Time-r.Earlier {
				fault.Reject(wire.BadTimestamp, fmt.Errorf("the event time moved from %s back to %s, and the limit is %s; raise the limit of Retime",
					wire.FormatTime(m.Time), wire.FormatTime(moved.Time), millis.Format(r.Earlier)))
			}
			// An early pane has a time that is still to come, and may keep it.
			if site.Future >= 0 && moved.Time > m.Time && moved.Time-max(site.Now, m.Time) > site.Future {
				fault.Reject(wire.FutureTimestamp, fmt.Errorf("the event time moved from %s to %s, more than %s ahead of the clock; "+
					"check the units of what Retime returns, or raise the limit",
					wire.FormatTime(m.Time), wire.FormatTime(moved.Time), millis.Format(site.Future)))
			}
			out(&moved, value)
		}),
		Advance: func(in []int64) (int64, bool) { return wire.Shift(in[0], -r.Earlier), true },
	}
}
