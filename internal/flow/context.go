package flow

import (
	"fmt"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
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

	// These are since the last commit.
	Unmatched map[Unmatched]int64
	Offered   map[Unmatched]*int64
	Findings  []finding.Finding
	// Notes has, by source topic, what its audit publishes with the offsets. KeySamples has hashes of its keys.
	Notes      map[string]string
	KeySamples map[string][]uint64

	// NeedsAdvance asks for Advance to be called again, because a step's output
	// watermark may have moved although its input has not.
	NeedsAdvance bool
	// Unsealed says that a step's Seal has something to write.
	Unsealed bool
	// Marks collects the watermarks that Seal sends downstream.
	Marks []OutgoingMark
	// Due says that Seal has something that a later stage waits for, such as a mark that has passed a beat. Thrifty asks it to send no other mark.
	Due, Thrifty bool
	// Partials has, by step name, the receivers of partial aggregates.
	Partials map[string]func(m *Meta, records int64, accumulator []byte)
	// Tables has, by step name, the rows that later steps read.
	Tables map[string]any
	// Outcomes counts the work that has succeeded.
	Outcomes uint64
	// Resent says that the record at hand is a dead letter that has been sent back to its repartition topic.
	Resent bool

	// Describe returns a topic's partition count and the size of its largest record, or rejects.
	Describe func(topic string) (partitions int32, maxBytes int)
	// TaskOf returns the task that has a key's state. It is nil unless a rescale has placed that.
	TaskOf func(key []byte) int32
	// TopicID tells a topic from an earlier one of its name. Some brokers give only zeros.
	TopicID func(topic string) [16]byte
	// Divert applies the policy for a bad record. Stops reports whether that is to stop the task.
	Divert func(Letter)
	Stops  func(wire.Reason) bool
	// Wait suspends the task where it stands, and returns when it is time to try
	// again. Meanwhile the task cannot commit, and its status gives the cause.
	Wait func(cause error)
	// Global looks a key up in a global table. The value is valid until the next call.
	Global func(topic string, key []byte) ([]byte, error)
	// Go runs a call beside the task, which runs again when the call returns.
	Go func(call func())

	changes []Change
	refusal *fault.Rejection
	gates   map[string]*gate
	book    refusalBook
}

// An OutgoingMark is this task's watermark for every partition of a topic.
type OutgoingMark struct {
	Topic               string
	Partitions, Senders int32
	Watermark           int64
	Link                bool
	Lateness            int64
}

// HasKey reports whether a record has a key that state can be kept for, and refuses it if not.
func (s *Site) HasKey(m *Meta) bool {
	s.unsampled--
	return s.unsampled >= 0 && uint(len(m.Key)-1) < s.keyBytes || s.checkKey(m)
}

// checkKey is all that HasKey leaves out in order to be inlined. It sees the first key, and each empty one.
func (s *Site) checkKey(m *Meta) bool {
	if s.keyBytes = uint(s.Pool.Limits.KeyBytes); m.Key == nil || len(m.Key) > s.Pool.Limits.KeyBytes {
		s.refuseKey(m)
		return false
	}
	if s.unsampled < 0 {
		s.sample(m.Key)
	}
	return true
}

func (s *Site) refuseKey(m *Meta) {
	if m.Key == nil {
		s.Refuse(wire.NullKey, fmt.Errorf("step %q keeps state by key, and this key is null; give the record a key, or re-key it first", s.Name))
		return
	}
	s.Refuse(wire.TooLarge, fmt.Errorf("step %q: the key has %d bytes, and the limit is %d; re-key to something shorter, such as a hash",
		s.Name, len(m.Key), s.Pool.Limits.KeyBytes))
}

// CheckSize rejects an encoded value that is too large to be kept in state.
func (s *Site) CheckSize(encoded []byte) {
	if limit := s.Pool.Limits.ValueBytes; len(encoded) > limit {
		fault.Reject(wire.TooLarge, fmt.Errorf("step %q: %w: a value would take %d bytes, and the limit is %d; "+
			"keep less for each key, use a list or a whole-window function, or raise the limit", s.Name, wire.ErrStateLimit, len(encoded), limit))
	}
}
