package view

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// ErrForgotten is a question about a time of which a table keeps no versions.
var ErrForgotten = errors.New("the table no longer has the versions of that time")

// Rows is how a step's state reads as values. A step keeps it in plan.Step.Query.
type Rows[V any] struct {
	// Read passes on each row until yield returns false.
	Read func(s *Scan, yield func(Row[V]) bool)
	// Many says that a key can have more than one row.
	Many bool
	// Versioned says that Read heeds Scan.AsOf.
	Versioned bool
}

// A Row is one value of one key.
type Row[V any] struct {
	Key    []byte
	Window *window.Window // or nil
	// Ordinal rises among the rows that one stored entry gives.
	Ordinal int64
	// Value is called during the yield, and only if the row is wanted.
	Value func() V
}

// A View is some state with its types. Its fields are hidden because package
// query exports a type that is defined as this one.
type View[K, V any] struct {
	step *plan.Step
	keys codec.Codec[K]
	rows Rows[V]
}

// New returns a view of a step's state.
func New[K, V any](step *plan.Step, keys codec.Codec[K], rows Rows[V]) View[K, V] {
	return View[K, V]{step, keys, rows}
}

// Parts undoes New.
func (v View[K, V]) Parts() (*plan.Step, codec.Codec[K], Rows[V]) { return v.step, v.keys, v.rows }

// A Host runs a plan: an application's instance, or the test driver.
type Host struct {
	Plan *plan.Plan
	// Tasks returns how many tasks a stage has.
	Tasks func(stage *plan.Stage) (int32, error)
	// Read calls read with a snapshot of a task's state, if the host has one.
	Read func(stage *plan.Stage, partition int32, read func(Snapshot)) (held bool, err error)
}

// A Snapshot is a task's replicas as one commit left them.
type Snapshot struct {
	Replica func(changelogTopic string) changelog.Replica
	Standby bool
}

// Stage finds the view's step in a plan.
func (v View[K, V]) Stage(p *plan.Plan) (*plan.Stage, error) {
	for _, stage := range p.Stages {
		if v.rows.Read != nil && slices.Contains(stage.Steps, v.step) {
			return stage, nil
		}
	}
	return nil, errors.New("the view is a zero value, or is of another topology; make it from the builder that is running")
}

// Locate encodes a key, and returns it with the partition that murmur2 gives it.
func (v View[K, V]) Locate(key K, tasks int32) (encoded []byte, partition int32, err error) {
	err = fault.Catch(func() {
		var err error
		if encoded, err = v.keys.Append([]byte{}, key); err != nil {
			fault.Halt(fmt.Errorf("encode the key as %s: %w", v.keys.Format(), err))
		}
		partition = wire.PartitionOf(encoded, tasks)
	})
	return encoded, partition, err
}

// A Binding is a view on a host. Package query exports it as a Reader.
type Binding[K, V any] struct {
	view View[K, V]
	host Host
}

// Bind returns a view on a host.
func Bind[K, V any](v View[K, V], host Host) Binding[K, V] { return Binding[K, V]{v, host} }

// Parts undoes Bind.
func (b Binding[K, V]) Parts() (View[K, V], Host) { return b.view, b.host }
