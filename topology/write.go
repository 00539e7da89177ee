package topology

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/delivery"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/topicio"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
)

// A Destination is a store outside Kafka that takes records exactly once, such as a table of package postgres.
type Destination[K, V any] delivery.Destination[processor.Record[K, V]]

// Write ends the stream in a store outside Kafka. Each record takes effect there
// exactly once, shortly after it is committed. While the store cannot be written,
// rows wait in the topic <app>-<name>_rows-repartition, and the status gives the cause.
func Write[K, V any](s Stream[K, V], name string, to Destination[K, V]) {
	store, newEncoder, mistakes := delivery.Destination[processor.Record[K, V]](to).Parts()
	encode := &plan.Step{Kind: "encode-rows", Outputs: 1, OtherKeys: true}
	encode.Build = func(site *flow.Site) flow.Operator {
		encoder := newEncoder()
		op, pass := passRows(site, encode, s.lateness)
		op.In = flow.In(func(m *flow.Meta, value V) {
			key, row, err := encoder(recordOf(s.keys, m, value))
			pass(m, key, row, err)
		})
		return op
	}
	deliver(declare(encode, s.input()), encode, s.traits, name, store, mistakes)
}

// passRows leaves behind all that is known of a record, so that a row is never taken for a retraction, or for late.
func passRows(site *flow.Site, encode *plan.Step, lateness int64) (op flow.Operator, pass func(m *flow.Meta, key, row []byte, err error)) {
	var latest *delivery.Latest
	if encode.Shape != nil {
		latest = delivery.NewLatest(site, lateness)
		op.Advance = latest.Advance
	}
	out, meta := flow.Out[[]byte](site, 0), flow.Meta{Tags: wire.Tags{Time: wire.MaxEventTime}}
	return op, func(m *flow.Meta, key, row []byte, err error) {
		if err != nil {
			fault.Reject(wire.Unwritable, err)
		}
		if meta.Key = m.Key; key != nil {
			meta.Key = key
		}
		if latest == nil || latest.Admits(m, key) {
			out(&meta, row)
		}
	}
}

func deliver(g *plan.Graph, encode *plan.Step, in traits, name string, store delivery.Store, mistakes error) {
	rows := repartition(Stream[[]byte, []byte]{graph: g, port: plan.Port{Step: encode}, keys: codec.Bytes},
		name+"_rows", codec.Bytes, topicio.Repartition[[]byte]{Values: codec.Bytes})
	step := &plan.Step{
		Kind: "write", Name: name, Final: true, Shape: &shape.Shape{Kind: shape.Delivery}, Untimed: true, Beats: []flow.Beat{},
		Build: func(site *flow.Site) flow.Operator { return delivery.Build(site, store) },
	}
	declare(step, rows.input())
	if g.Fail(step, mistakes); store == nil {
		g.Fail(step, errors.New("its destination is a zero value; make one with postgres.Table"))
		return
	}
	var keyed bool
	step.Detail, keyed = store.Describe()
	rows.port.Step.Writer.InOrder = keyed
	if keyed && in.panes && !in.global && !in.changes && (in.retracts || in.repeats != "") {
		encode.Name, encode.Shape = name+"_windows", &shape.Shape{Kind: shape.RowWindows}
	}
	switch {
	case in.retracts && !keyed:
		g.Fail(step, fmt.Errorf("its input has retractions, and %s has no key by which to delete a row; "+
			"declare the key's columns, or have the step before it emit once", step.Detail))
	case in.retracts:
		checkTombstones(g, step, in)
	}
}
