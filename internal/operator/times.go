package operator

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// CheckTime converts an event time from user code, or rejects the record.
func CheckTime(at time.Time) int64 {
	t := watermarking.Millis(at)
	if at.IsZero() || t > wire.MaxEventTime || t < -wire.MaxEventTime {
		fault.Reject(wire.BadTimestamp, fmt.Errorf("the event time is %v; check that the value has the field that it comes from", at))
	}
	return t
}

// IsFuture reports whether a time is further ahead of the clock than an event time may be.
func IsFuture(c *flow.Context, t int64) bool { return t > c.Now && c.Future >= 0 && t-c.Now > c.Future }

// RejectFuture fails a record for such a time.
func RejectFuture(c *flow.Context, what string, t int64) {
	fault.Reject(wire.FutureTimestamp, fmt.Errorf("the %s %s is more than %s ahead of the clock; check the producer's clock and units, or raise the limit",
		what, time.UnixMilli(t).UTC().Format(time.RFC3339), millis.Format(c.Future)))
}

const skewMillis = 60_000

// IsPostdated reports whether a table's row holds only from a time that is still
// to come. A producer's clock may run a little ahead without making it so.
func IsPostdated(c *flow.Context, eventTime, written int64) bool {
	return c.Future >= 0 && eventTime > c.Now && (eventTime-max(c.Now, written) > skewMillis || IsFuture(c, eventTime))
}

// WasPostdated reports whether a row's time was still to come when it was written.
func WasPostdated(c *flow.Context, eventTime, written int64) bool {
	return c.Future >= 0 && written > 0 && eventTime-written > skewMillis
}
