package topology

import (
	"errors"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/topicio"
)

// AggregateTable keeps an aggregate of all of each key's records, in the order of
// arrival, and updates it with each. It has no windows, so nothing is late. A key
// whose records have all been retracted is deleted. The state is in the topic
// <app>-<name>-changelog. A stream whose keys are not known to be in place goes
// through <app>-<name>_input-repartition first, encoded by values.
func AggregateTable[K, V, R any](s Stream[K, V], name string, values codec.Codec[V], aggregator Aggregator[V, R], results codec.Codec[R]) Table[K, R] {
	values, results = operator.OrDefault(values), operator.OrDefault(results)
	changes := then(s.placeFor(name, "_input", values, true), "upsert", true, func(out flow.Receiver[table.Change[V]]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			if m.Retraction {
				out(m, table.Change[V]{Old: &value})
			} else {
				out(m, table.Change[V]{New: &value})
			}
		}
	})
	return aggregateChanges(changes, name, aggregator, results)
}

// Regroup aggregates a table's rows under another key. When a row changes, its
// old value is taken out of its old group, so the aggregator must be able to
// remove values, and key must always give the same answer. A group without rows is
// deleted. The changes go through <app>-<name>_input-repartition.
func Regroup[K, V, NewK, R any](t Table[K, V], name string, key func(K, V) NewK, keys codec.Codec[NewK],
	aggregator Aggregator[V, R], results codec.Codec[R]) Table[NewK, R] {
	keys, results = operator.OrDefault(keys), operator.OrDefault(results)
	keys = topicio.StreamKeys(t.changes.graph.KeyForm(), keys)
	keyOf := table.KeyOf[V](func(dst []byte, m *flow.Meta, value V) []byte {
		return flow.Encode(dst, keys, key(flow.Key(t.changes.keys, m), value), "key")
	})
	moved := then(t.changes, "regroup", key != nil, keyOf.Regroup).emitting().of(table.ChangeCodec(t.values))
	moved.port.Retracted = flow.ByValue
	moved.port.Step.Gathers, moved.port.Step.OtherKeys, moved.port.Step.Fills = true, true, true
	changes := repartition(moved, name+"_input", keys, topicio.Repartition[table.Change[V]]{Values: table.ChangeCodec(t.values)})
	changes.retracts, changes.changes, changes.port.Retracted = true, true, flow.ByValue
	return aggregateChanges(changes, name, aggregator, results)
}

func aggregateChanges[K, V, R any](s Stream[K, table.Change[V]], name string, aggregator Aggregator[V, R], results codec.Codec[R]) Table[K, R] {
	step, rows := &plan.Step{Kind: "aggregate-table", Shape: &shape.Shape{Kind: shape.Totals}}, &table.Table[R]{Name: name, Values: results}
	err := need(aggregator.define != nil, "aggregator")
	if err == nil {
		d, refusal := aggregator.define(use{label: step.Label, shape: step.Shape, signed: s.retracts, untimed: s.changes || s.global})
		step.Build = table.Totals[V, R]{Table: rows, Aggregate: d.bind}.Build
		err = errors.Join(describeTotals(step, d.name, &d.bind(nil, nil).Fold, s.retracts), refusal)
	}
	t := declareTable(step, rows, s.keys, s.traits, s.input())
	if !s.retracts {
		t.expiring, t.byArrival = rows, !s.ordered
	}
	t.changes.graph.Fail(step, err, s.checkCountedOnce())
	return t
}

// describeTotals gives a table's step its shape, and checks that its aggregate suits its input.
func describeTotals(step *plan.Step, aggregate string, fold *aggregation.Fold, signed bool) error {
	step.Detail, step.Shape.Aggregate, step.Shape.Accumulator = aggregate, aggregate, fold.Format
	errs := checkFold(fold)
	if signed && !fold.Removes {
		errs = append(errs, errors.New("its input has retractions, and its aggregator cannot take a value back; use Accumulate with a Remove function"))
	}
	return errors.Join(errs...)
}
