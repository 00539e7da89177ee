package topology

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/join"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/topicio"
)

// JoinAsOf joins each record to the row that its key had at the record's event
// time, and leaves out a record without one. The record waits, in the topic
// <app>-<name>-changelog, until the table's watermark has passed that time, so the
// result does not depend on which topic is read first. See [Awaited] for a table
// that may fall silent. Results keep the record's time and headers.
//
// The table keeps the versions that records on time need. A late record is
// joined if its version is still there, and is a dead letter if not; see
// [Table.KeepHistory]. A late row corrects no result that has been emitted.
//
// A stream whose keys are not known to be in place goes through
// <app>-<name>_left-repartition first.
func JoinAsOf[K, S, R, V any](s Stream[K, S], t Table[K, R], name string, values codec.Codec[S], f func(K, S, R) V) Stream[K, V] {
	values = operator.OrDefault(values)
	return joinAsOf(s, t, name, values, lookupOf(name, s.keys, t.view, inner, withRow(f)))
}

// LeftJoinAsOf is [JoinAsOf], and gives f nil for a record whose key had no row, or is null.
func LeftJoinAsOf[K, S, R, V any](s Stream[K, S], t Table[K, R], name string, values codec.Codec[S], f func(K, S, *R) V) Stream[K, V] {
	values = operator.OrDefault(values)
	return joinAsOf(s, t, name, values, lookupOf(name, s.keys, t.view, leftOuter, f))
}

// Lookup joins each record to the row that its key had when the record was written,
// and leaves out a record without one, which the metric
// panestream_unmatched_records_total counts. Event times play no part; see [JoinAsOf].
//
// The stream waits until the table has read all that was written before it. Where
// both have a backlog, Kafka timestamps tell which came first, and a row with the
// record's own timestamp is seen. When the table is first loaded, each key's first
// row counts as having always been there.
//
// A stream whose keys are not known to be in place goes through
// <app>-<name>_left-repartition, encoded by values.
func Lookup[K, S, R, V any](s Stream[K, S], t Table[K, R], name string, values codec.Codec[S], f func(K, S, R) V) Stream[K, V] {
	values = operator.OrDefault(values)
	op := lookupOf(name, s.keys, t.view, inner, withRow(f))
	return lookUp(s, t, &plan.Step{Kind: "lookup", Name: name, LooksUp: true, KeyedByFirst: true, Build: op.Build}, values, op)
}

// LeftLookup is [Lookup], and gives f nil for a record whose key has no row, or is null.
func LeftLookup[K, S, R, V any](s Stream[K, S], t Table[K, R], name string, values codec.Codec[S], f func(K, S, *R) V) Stream[K, V] {
	values = operator.OrDefault(values)
	op := lookupOf(name, s.keys, t.view, leftOuter, f)
	return lookUp(s, t, &plan.Step{Kind: "left-lookup", Name: name, LooksUp: true, KeyedByFirst: true, Build: op.Build}, values, op)
}

// withRow adapts the function of an inner join, and leaves nil as it is.
func withRow[K, S, R, V any](f func(K, S, R) V) func(K, S, *R) V {
	if f == nil {
		return nil
	}
	return func(key K, value S, row *R) V { return f(key, value, *row) }
}

func lookupOf[K, S, R, V any](name string, keys codec.Codec[K], view table.View[R], kind joinKind, f func(K, S, *R) V) join.Lookup[S, R, V] {
	op := join.Lookup[S, R, V]{Table: view, Left: kind == leftOuter, Unmatched: join.UnmatchedIn(name, false)}
	if f != nil {
		op.Join = func(m *flow.Meta, value S, row *R) V { return f(flow.Key(keys, m), value, row) }
	}
	return op
}

func joinAsOf[K, S, R, V any](s Stream[K, S], t Table[K, R], name string, values codec.Codec[S], op join.Lookup[S, R, V]) Stream[K, V] {
	step := &plan.Step{
		KeyedByFirst: true, Delays: true, NeedsStamps: t.ownTimes, Kind: "join-as-of", Name: name, Build: join.AsOf[S, R, V]{Lookup: op, Values: values}.Build,
		Shape: newShape(shape.AsOfJoin, operator.Typed(s.keys), operator.Typed(values)),
	}
	if op.Left {
		step.Kind = "left-" + step.Kind
	}
	joined := lookUp(s, t, step, values, op)
	if joined.ordered = false; s.global {
		joined.graph.Fail(step, s.checkInTime())
	}
	if t.unversioned != "" {
		joined.graph.Fail(step, fmt.Errorf("the rows of step %q follow the order of arrival, so they have no versions in event time; "+
			"use Lookup, or aggregate in time windows and make a table of the panes with ToTable", t.unversioned))
	}
	return joined
}

func lookUp[K, S, R, V any](s Stream[K, S], t Table[K, R], step *plan.Step, values codec.Codec[S], op join.Lookup[S, R, V]) Stream[K, V] {
	if step.Outputs, step.Rereads, step.Unmatched = 1, true, leftOutBy(op); values != nil {
		s = s.placeFor(step.Name, "_left", values, !op.Left)
	}
	g := declare(step, s.input(), t.changes.input())
	g.Fail(step, need(values != nil, "value codec"), need(op.Join != nil, "function"), sameKeys(s.keys, t.changes.keys), s.checkLookedUpOnce())
	return Stream[K, V]{g, plan.Port{Step: step}, s.keys, s.traits}
}

func leftOutBy[S, R, V any](op join.Lookup[S, R, V]) []flow.Unmatched {
	if op.Left {
		return nil
	}
	return []flow.Unmatched{op.Unmatched}
}

// checkLookedUpOnce refuses a stream whose retractions a lookup would not balance.
func (t traits) checkLookedUpOnce() error {
	if !t.retracts {
		return nil
	}
	return errors.New("its input has retractions, and one could find another row than its record did; " +
		"look up before the step that retracts, or make a table of the input and join the tables")
}

// A GlobalTable is a topic that every instance holds whole, so a record can look
// up any key in it without a repartition. It is loaded before processing starts,
// and then follows the topic with no regard to event time.
type GlobalTable[K, V any] struct {
	graph *plan.Graph
	topic Topic[K, V]
}

func (t GlobalTable[K, V]) label() string { return "global table " + t.topic.name }

// FromGlobal reads a topic, usually a small and compacted one, as a global table.
// A key's row is its last record, and a null value deletes it.
func FromGlobal[K, V any](b *Builder, topic Topic[K, V]) GlobalTable[K, V] {
	g := (*plan.Graph)(b)
	if topic.values = framing.Unmarked(topic.values); g != nil {
		framing.For(topic.values, framing.Source, topic.name)
		topic.keys = framing.For(framing.For(topic.keys, framing.Source, topic.name), framing.Keys, "")
		g.AddGlobal(topic.name, topicio.GlobalRows(topic.keys, topic.values))
		g.Fail(&plan.Step{Kind: "global table", Source: &plan.Input{Topic: topic.name}}, topic.check(), plan.CheckTopic(topic.name))
	}
	return GlobalTable[K, V]{g, topic}
}

// LookupGlobal joins each record to the row of the key that key gives it. It leaves
// out a record for which key returns false, or whose key has no row.
func LookupGlobal[K, S, GK, R, V any](s Stream[K, S], t GlobalTable[GK, R], key func(K, S) (GK, bool), f func(K, S, R) V) Stream[K, V] {
	return lookUpGlobal(s, t, "lookup", key, lookupOf(t.label(), s.keys, nil, inner, withRow(f)))
}

// LeftLookupGlobal is [LookupGlobal], and gives f nil for a record without a row.
func LeftLookupGlobal[K, S, GK, R, V any](s Stream[K, S], t GlobalTable[GK, R], key func(K, S) (GK, bool), f func(K, S, *R) V) Stream[K, V] {
	return lookUpGlobal(s, t, "left-lookup", key, lookupOf(t.label(), s.keys, nil, leftOuter, f))
}

func lookUpGlobal[K, S, GK, R, V any](s Stream[K, S], t GlobalTable[GK, R], kind string, key func(K, S) (GK, bool), lookup join.Lookup[S, R, V]) Stream[K, V] {
	op := join.Global[S, R, V]{Lookup: lookup, Topic: t.topic.name, Values: t.topic.values, KeyOf: foreignKey(s.keys, t.topic.keys, key)}
	step := &plan.Step{Kind: kind, Detail: t.label(), Outputs: 1, Unmatched: leftOutBy(lookup), Build: op.Build}
	g := declare(step, s.input())
	g.Fail(step, need(key != nil && lookup.Join != nil, "function"), s.checkLookedUpOnce())
	g.Warn(step, plan.DependsOnTiming, "a global table follows its topic by the clock, so on a backlog a record finds the latest row, and live it may miss one "+
		"that was just written; where that matters, Rekey the stream and use FromTable and Lookup")
	if t.graph != g {
		g.Fail(step, errors.New("its global table is a zero value, or belongs to another builder; make it with FromGlobal from the same one"))
	}
	return Stream[K, V]{g, plan.Port{Step: step}, s.keys, s.traits}
}

func foreignKey[K, V, FK any](keys codec.Codec[K], foreign codec.Codec[FK], key func(K, V) (FK, bool)) table.KeyOf[V] {
	return func(dst []byte, m *flow.Meta, value V) []byte {
		if k, ok := key(flow.Key(keys, m), value); ok {
			return flow.Encode(dst, foreign, k, "key")
		}
		return nil
	}
}
