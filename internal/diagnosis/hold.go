package diagnosis

import (
	"fmt"
	"strings"

	"github.com/panestream/panestream/internal/wire"
)

// A Hold is the reason that a watermark is no further on than it is.
type Hold struct {
	Cause Cause
	// Holder is the input partition at the root of it, as far as this instance can
	// see. Its topic is empty if no partition is to blame.
	Holder wire.Partition

	clause         string // what is the case, and what to do
	upstream       bool   // the cause lies in an earlier stage
	awaitsIdleness bool   // it ends by itself, when the holder turns idle
}

// Sentence says what holds the watermark, and what to do about it. It holds no
// text but its own, and the names of topics, steps and instances.
func (h Hold) Sentence() string {
	if h.upstream {
		return "Upstream, " + h.clause + "."
	}
	return strings.ToUpper(h.clause[:1]) + h.clause[1:] + "."
}

func hold(cause Cause, holder wire.Partition, format string, args ...any) Hold {
	return Hold{Cause: cause, Holder: holder, clause: fmt.Sprintf(format, args...)}
}

// A Cause is the kind of a hold.
type Cause string

// The causes, as they appear in metric labels and the JSON status.
const (
	Flowing         Cause = "flowing"
	Clock           Cause = "clock"
	Ended           Cause = "ended"
	Scheduled       Cause = "scheduled"
	Elsewhere       Cause = "elsewhere"
	Link            Cause = "link"
	NoData          Cause = "no-data"
	Silent          Cause = "silent"
	Quiet           Cause = "quiet"
	Awaited         Cause = "awaited"
	Backlog         Cause = "backlog"
	Throttled       Cause = "throttled"
	NotCommitting   Cause = "not-committing"
	Paused          Cause = "paused"
	TableLoading    Cause = "table-loading"
	Owed            Cause = "owed"
	Restore         Cause = "restoring"
	Unassigned      Cause = "unassigned"
	NotRunning      Cause = "not-running"
	OpenTransaction Cause = "open-transaction"
	BadRecords      Cause = "bad-records"
	Retry           Cause = "retrying"
	Unreachable     Cause = "unreachable"
)

// A Severity says how much attention a cause deserves.
type Severity uint8

// The severities, in rising order.
const (
	Moving  Severity = iota // the watermark goes as fast as its input allows
	Unknown                 // the answer is with another instance or application
	Waiting                 // it will move with time or with input
	Blocked                 // something outside the application is at fault
)

// Severity returns the cause's severity.
func (c Cause) Severity() Severity {
	switch c {
	case Flowing, Clock, Ended, Scheduled:
		return Moving
	case Elsewhere, Link:
		return Unknown
	case OpenTransaction, BadRecords, Retry, Unreachable, NotCommitting:
		return Blocked
	default:
		return Waiting
	}
}
