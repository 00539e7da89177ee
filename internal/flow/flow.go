// Package flow is what the steps of a running task share: how records pass from
// one to the next, and what the task offers them.
package flow

import (
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/shape"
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
	// for a result of many records or of a timer. For one that has waited in
	// state, Record has only its offset and timestamp, and Waited is set.
	Record *wire.Record
	From   *wire.Partition
	Waited bool
	// Relayed says that Record was read before a repartition, and that more than this has come of it.
	Relayed bool
	// Ahead says that records with earlier times may follow, although the stream is otherwise in order.
	Ahead bool
	// Written is known on the way to a lookup or its table.
	Written wire.Stamp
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
	// KeyedSteps, for a source, names the steps that keep state by its keys with no repartition between.
	KeyedSteps []string
	// Outputs has the receivers of each output port.
	Outputs [][]any
	// Ways is parallel to Outputs. It is nil for a port that needs no gates.
	Ways [][]Way
	// Whole says that each record that reaches the step is all that has come of the one that was read.
	// For a repartition's reader, that is the source record of which it may have a copy.
	Whole bool
	// Keys says what a step that reads or writes a user's topic does with the bytes of keys.
	Keys KeyHandling
	// Stamps says that Meta.Written is wanted behind the step.
	Stamps bool
	// Barrier returns a new barrier for what reaches one of the step's input ports.
	Barrier func(port int) Barrier
	// For a lookup, OneInput says that its stream and its table come from the same inputs of
	// the task, and so in one order. OneSource says that some topic flows into both.
	OneInput, OneSource bool
	// Beats, for a repartition's writer, are the watermarks that matter behind it.
	Beats Beats
	// Combine is what the only step behind a repartition offers to its writer, or nil.
	Combine any
	// Careful has the step encode accumulators after each record, and not add them
	// up ahead of a repartition. It changes only at a commit.
	Careful bool

	// Screen, for a step that reads a topic, rejects the records that a rescale has left without a place. It may be nil.
	Screen func(*Meta)
	// GiveRow is set by a step whose output is a table's changes. It passes a key's row, if it has one, to one of its receivers.
	GiveRow func(way int, m *Meta)

	// These are set for a stateful step.
	Store  *windowstore.Store
	Layout shape.Layout // of its state, if it has windows
	Counts *Counts
	// SampleKey, if set, is given about one in SampleGap of the keys that HasKey accepts.
	SampleKey func(key []byte)
	unsampled int
	keyBytes  uint
	gapSeed   uint32
}

// A KeyHandling says what becomes of keys that decode to equal values, but are spelled differently.
type KeyHandling uint8

// The handlings.
const (
	KeysIgnored   KeyHandling = iota
	KeysRespelled             // a source encodes them again, so that they meet
	KeysReported              // a source warns of them, since their bytes must stay
	KeysCopied                // a sink writes them as they were read
)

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
func Out[V any](site *Site, port int) Receiver[V] { return All(Outs[V](site, port)) }

// Outs returns each of the receivers behind an output port.
func Outs[V any](site *Site, port int) []Receiver[V] {
	receivers := make([]Receiver[V], len(site.Outputs[port]))
	for i, r := range site.Outputs[port] {
		receivers[i], _ = r.(Receiver[V]) // the builder's types see to it
		if ways := site.Ways[port]; ways != nil {
			receivers[i] = NewGate(site.Context, ways[i], receivers[i]).Pass
		}
	}
	return receivers
}

// All returns a receiver that feeds several.
func All[V any](receivers []Receiver[V]) Receiver[V] {
	if len(receivers) == 1 {
		return receivers[0]
	}
	return func(m *Meta, value V) {
		for _, receive := range receivers {
			receive(m, value)
		}
	}
}

// Inner returns the way for a gate within a step, in front of work that leads to its first output.
func (s *Site) Inner(what string, retracted Identity, values any) Way {
	way := Way{Name: what + " of " + s.Name, Traffic: Traffic{Values: values}}
	for i := 0; retracted != Never && i < len(s.Ways[0]); i++ {
		if out := s.Ways[0][i]; out.Retracted != Never {
			way.Retracted, way.Sums = retracted, way.Sums || out.Sums
		}
	}
	return way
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
