// Package task runs one partition number of one stage as a deterministic
// machine. Records, clock readings and other partitions' progress go in;
// outputs, changelog records and offsets come out. It has no socket, disk
// writes or wall clock, so the Kafka runtime, the simulation and the test
// driver all drive the same code.
package task

import (
	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Config is what the tasks of one worker share. Times are milliseconds.
type Config struct {
	Plan   *plan.Plan
	Layout plan.Layout

	// Memory bounds the tasks' caches and uncommitted outputs together, in bytes.
	Memory int64
	// Replica returns the restored copy of a changelog partition.
	Replica func(wire.Partition) changelog.Replica
	// Global looks a key up in one of Plan.Globals. It returns nil for a key
	// that is absent, and the value is valid until the next call.
	Global func(topic string, key []byte) ([]byte, error)
	// Topic describes a topic that a task writes. It is called for every
	// commit's first record to the topic. An error that wraps
	// codec.ErrUnavailable is retried; any other rejects the record.
	Topic func(name string) (TopicInfo, error)
	// TopicID identifies a topic that a task reads.
	TopicID func(name string) [16]byte
	// Fits, if set, may pass a record that is past MaxRecordBytes.
	Fits func(*wire.Output) bool
	// Try judges each record for a topic that is OnTrial. Its error is taken as Topic's is.
	Try func(*wire.Output) (wire.Reason, error)
	// Go runs a call to an outside service beside the task, and has the task
	// run again when it returns. If nil, calls run at once.
	Go func(call func())

	// Closes promises a call of Set.Close.
	Closes bool

	// Policies says what becomes of bad records. The default is DeadLetter.
	Policies map[wire.Reason]Policy
	Limits   Limits // zero fields take DefaultLimits

	// IdleTimeout is for sources that set none. Zero is 30 s; negative, never.
	IdleTimeout int64
	Drain       *Drain // set ahead of a rescale
	// Between, if set, keeps only source records whose event time is in [From, To).
	Between *Span
}

// A Span is a range of event time.
type Span struct{ From, To int64 }

// TopicInfo is what a task must know to write to a topic.
type TopicInfo struct {
	Partitions     int32
	MaxRecordBytes int // of key, value and headers together
	NeedsKey       bool
	MaxAge         int64 // of a record's timestamp, or 0 for any
	OnTrial        bool
}

// A Policy is what becomes of a bad record.
type Policy uint8

// The policies.
const (
	DeadLetter Policy = iota
	Stop              // Run returns a *RecordError
	Skip              // only counted
)

// Limits bound what one record may cost.
type Limits struct {
	KeyBytes         int   // of a key that state is kept for
	StateValueBytes  int   // of one encoded accumulator or state value
	WindowsPerRecord int   // that one record may join
	OpenEntries      int64 // of state in one step of one task
	FutureMillis     int64 // how far ahead of the clock an event time may be; negative, any
	SkewMillis       int64 // how far one input may be read ahead of another that has a backlog
}

// DefaultLimits are above what services bring in practice.
func DefaultLimits() Limits {
	return Limits{
		KeyBytes: 64 << 10, StateValueBytes: 64 << 20, WindowsPerRecord: 100_000,
		OpenEntries: 1 << 32, FutureMillis: 3_600_000, SkewMillis: 60_000,
	}
}

// A Feed supplies one input partition. No method blocks.
type Feed interface {
	// SeekTo drops what is buffered, and continues at an offset.
	SeekTo(offset int64)
	// Next returns the next buffered records, if any, and the position after
	// them. The position also passes transaction markers and aborted batches,
	// so it can move without records. The records are valid until the next
	// call of Next or SeekTo.
	Next() (records []wire.Record, position int64)
	// CaughtUp reports whether the position that Next last returned had reached
	// the log's high watermark, and the clock reading from before the broker was
	// asked. It is false while a transaction is open on the partition.
	CaughtUp() (provenAt int64, ok bool)
	// End returns the high watermark last heard of, or -1.
	End() int64
	// Ended reports that a bounded run has nothing more for this partition.
	Ended() bool
}
