package flow

import (
	"encoding/json"
	"fmt"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// A Context is what a task offers its steps. Times are milliseconds.
type Context struct {
	Now       int64 // the clock; it never goes back
	Partition int32
	Pool      *budget.Pool
	Outbox    Outbox

	WindowsPerRecord int
	Future           int64 // how far ahead of the clock an event time may be; negative, any
	From, To         int64 // source records outside these event times are only counted
	Outside          int64
	Unmatched        map[Unmatched]int64 // since the last commit

	// Stirred asks for Advance to be called again, because a step's output
	// watermark may have moved although its input has not.
	Stirred bool
	// Unsealed says that a step's Seal has something to write.
	Unsealed bool
	// Marks collects the watermarks that Seal sends downstream.
	Marks []OutgoingMark
	// Partials has, by step name, the receivers of partial aggregates.
	Partials map[string]func(m *Meta, records int64, accumulator []byte)
	// Tables has, by step name, the rows that later steps read.
	Tables map[string]any
	// Doomed has the results that failed after they had changed state.
	Doomed *Doomed[string]

	// Watch is set while the task looks for work that leaves state which cannot
	// be stored. The check rejects if anything done since has left some.
	Watch func() (check func())

	// Describe returns a topic's partition count and the size of its largest record, or rejects.
	Describe func(topic string) (partitions int32, maxBytes int)
	// Divert applies the policy for a bad record. The value is used if m has no Record.
	Divert func(m *Meta, value []byte, why fault.Rejection)
	// Global looks a key up in a global table. The value is valid until the next call.
	Global func(topic string, key []byte) ([]byte, error)
	// Go runs a call beside the task, which runs again when the call returns.
	Go func(call func())
}

// An OutgoingMark is this task's watermark for every partition of a topic.
type OutgoingMark struct {
	Topic               string
	Partitions, Senders int32
	Watermark           int64
	Link                bool
	Lateness            int64
}

// SetAside sends a record to the dead-letter output, or wherever its policy
// says. Unlike fault.Reject, it leaves alone what other steps do with the record.
func SetAside[V any](c *Context, m *Meta, value V, reason wire.Reason, err error) {
	var text []byte
	if m.Record == nil {
		text = Describe(value)
	}
	c.Divert(m, text, fault.Rejection{Reason: reason, Err: err})
}

// Describe stands in for a codec, which a result in mid-pipeline does not have.
func Describe[V any](value V) (text []byte) {
	if err := fault.Catch(func() { text, _ = json.Marshal(value) }); err != nil || text == nil {
		return fmt.Append(nil, value)
	}
	return text
}

// HasKey reports whether a record has a key that state can be kept for, and sets it aside if not.
func HasKey[V any](site *Site, m *Meta, value V) bool {
	if m.Key != nil && len(m.Key) <= site.Pool.Limits.KeyBytes {
		return true
	}
	refuseKey(site, m, value)
	return false
}

func refuseKey[V any](site *Site, m *Meta, value V) {
	if m.Key == nil {
		SetAside(site.Context, m, value, wire.NullKey,
			fmt.Errorf("step %q keeps state by key, and this key is null; give the record a key, or re-key it first", site.Name))
		return
	}
	SetAside(site.Context, m, value, wire.TooLarge,
		fmt.Errorf("step %q: the key has %d bytes, and the limit is %d; re-key to something shorter, such as a hash",
			site.Name, len(m.Key), site.Pool.Limits.KeyBytes))
}
