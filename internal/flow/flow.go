// Package flow is what the steps of a running task share: how records pass from
// one to the next, and what the task offers them.
package flow

import (
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Meta is everything about a record but its value. The key stays encoded, since
// state and partitioning need only its bytes; a step that shows it to user code
// decodes it. A receiver must not change a Meta, or keep any part of it.
type Meta struct {
	wire.Tags
	Key     []byte // nil is null
	Headers []wire.Header
	Size    int // of the value that was read

	// Record is what was read to cause this one, and From is where. They are nil
	// for a result of many records or of a timer.
	Record *wire.Record
	From   *wire.Partition
}

// A Receiver is the input of a step. It fails by package fault, or by a panic.
type Receiver[V any] func(m *Meta, value V)

// An Operator is one step of one task. Every field is optional.
type Operator struct {
	// In has a Receiver for each of the step's input ports.
	In []any
	// Inlet is set by a step that reads a topic.
	Inlet Inlet

	// Advance takes each input port's watermark, emits what is due, and returns
	// the step's own. It is called whenever one may have moved, so it must be
	// quick when nothing is due. If it stops because memory is full, it is not
	// done, and is called again after the commit, before anything else happens.
	// After a restore an input may be behind what the step has stored.
	Advance func(in []int64) (out int64, done bool)
	// Deadline returns the clock at which Tick has work, or wire.EndOfTime.
	Deadline func() int64
	// Tick does the work that is due by Context.Now. It stops as Advance does.
	Tick func() (done bool)

	// Pending reports calls in flight, which a commit must wait for. Blocked,
	// which goes with it, reports that the task must read no more input for now.
	Pending, Blocked func() bool
	// Stalled, which goes with them too, returns why a call is waiting to be tried again, or nil.
	Stalled func() error
	// Seal runs before each commit, to write what the step has held back.
	Seal func()
	// Close runs when the step is dropped.
	Close func()
}

// An Inlet turns one partition's records into a stream, and derives its watermark.
type Inlet interface {
	// Read passes a record on, and returns the partition's watermark.
	Read(r *wire.Record) (watermark int64, took Took)
	// CaughtUp returns the watermark that the clock allows, given a proof that
	// the partition was caught up at a clock reading.
	CaughtUp(provenAt int64) int64
	// Holder returns the upstream task that holds the watermark, or -1.
	Holder() int32
	// Append and Load store and restore the inlet's state.
	Append(dst []byte) ([]byte, error)
	Load(data []byte) error
}

// A Bookkeeper is an inlet that is told of each record that the task sets aside.
type Bookkeeper interface {
	SetAside(r *wire.Record, reason wire.Reason)
}

// Took is what an inlet took from a record.
type Took uint8

// What there is to take.
const (
	TookData  Took = iota
	TookMarks      // it held watermarks only
	TookPart       // its watermark must take effect before its data, so it is read again
)

// A Site is a step's place in a task that is opening.
type Site struct {
	*Context
	Name  string
	Topic string // that the step reads, or the repartition topic that it writes
	// Senders is the number of tasks in which records can reach the step.
	Senders int32
	// Outputs has the receivers of each output port.
	Outputs [][]any
	// Combine is what the only step behind a repartition offers to its writer, or nil.
	Combine any
	// Separately reports that the writer must leave Combine unused until the next commit.
	Separately func() bool

	// These are set for a stateful step.
	Store  *windowstore.Store
	Counts *Counts
}

// Counts is what a stateful step has done since the last commit.
type Counts struct {
	Panes       [3]int64 // by timing
	Retractions int64
	Late        int64
}

// In lists a step's receivers for Operator.In.
func In[V any](receivers ...Receiver[V]) []any {
	ports := make([]any, len(receivers))
	for i, r := range receivers {
		ports[i] = r
	}
	return ports
}

// Out returns the receiver that feeds everything connected to an output port.
func Out[V any](site *Site, port int) Receiver[V] {
	receivers := make([]Receiver[V], len(site.Outputs[port]))
	for i, r := range site.Outputs[port] {
		receivers[i], _ = r.(Receiver[V]) // the builder's types see to it
	}
	if len(receivers) == 1 {
		return receivers[0]
	}
	return func(m *Meta, value V) {
		for _, receive := range receivers {
			receive(m, value)
		}
	}
}

// Key decodes a record's key. A null key is the zero K.
func Key[K any](keys codec.Codec[K], m *Meta) (key K) {
	if m.Key == nil {
		return key
	}
	key, err := keys.Decode(m.Key)
	if err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("decode the key as %s: %w", keys.Format(), err))
	}
	return key
}

// Encode appends the encoding of what a step writes or stores. The result is never nil.
func Encode[T any](dst []byte, c codec.Codec[T], v T, what string) []byte {
	dst, err := c.Append(dst, v)
	if err != nil {
		fault.Reject(wire.Unwritable, fmt.Errorf("encode the %s as %s: %w", what, c.Format(), err))
	}
	if dst == nil {
		return []byte{}
	}
	return dst
}
