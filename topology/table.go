package topology

import (
	"errors"
	"reflect"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/watermark"
)

// A Table holds one value, its row, for each key. Rows change as soon as records
// arrive. Which rows stand once the same records have arrived does not depend on
// their order; which rows there were in between does.
type Table[K, V any] struct {
	changes Stream[K, table.Change[V]]
	values  codec.Codec[V]
	view    table.View[V]
	// standing reads the rows that its changes have told of. For a join, view works them out afresh.
	standing table.View[V]
	step     *plan.Step      // that keeps the rows; nil after Filter or MapTable
	kept     *table.Table[V] // its rows, if they are made from a stream
	expiring *table.Table[V] // its rows, if nothing upstream would miss one that expires
	// byArrival says that it aggregates records that are not in order of time.
	byArrival bool
	// ownTimes says that some of its rows have their event times from their values.
	ownTimes bool
	// unversioned is the step whose rows follow the order of arrival, so that
	// there is no answer as of an event time.
	unversioned string
}

// FromTable reads a topic, usually a compacted one, as a table. Add
// [Table.InLogOrder] for the table that compaction leaves. Without it, the latest
// event time wins, as in [ToTable]. A strategy that looks at values is given pointers to them.
//
// A null value deletes its key. With [Topic.WithEventTime] it has no event time,
// so it deletes the row that came before it in the log, and any row after it
// stands. A row whose event time is still to come is then kept, and holds from that time.
func FromTable[K, V any](b *Builder, name string, topic Topic[K, V], strategy watermark.Strategy, options ...SourceOption) Table[K, V] {
	var t Table[K, V]
	if topic.values == nil || operator.HasNull(topic.values) {
		t = ToTable(from(b, topic, strategy, true, options), name, topic.values)
	} else {
		nullable := NewTopic(topic.name, topic.keys, codec.Nullable(topic.values))
		if topic.eventTime != nil {
			nullable.eventTime = func(m *flow.Meta, value *V) time.Time { return topic.eventTime(m, *value) }
		}
		t = keepLatest(from(b, nullable, strategy, true, options).placeFor(name, "_input", nullable.values, true), name, topic.values)
	}
	t.ownTimes = topic.eventTime != nil
	t.kept.OwnTimes, t.step.NeedsStamps, t.step.FollowsLog = t.ownTimes, t.ownTimes, t.ownTimes
	return t
}

// ToTable keeps each key's latest value by event time; of two with one time, the
// second to arrive. An update that it ignores is warned of. A retraction deletes its key at its time, and so does a nil
// value if the codec is codec.Nullable. Of windowed results it keeps the latest
// window's. The rows are in the topic <app>-<name>-changelog. A stream whose keys
// are not known to be in place goes through <app>-<name>_input-repartition first.
func ToTable[K, V any](s Stream[K, V], name string, values codec.Codec[V]) Table[K, V] {
	values = operator.OrDefault(values)
	if values != nil {
		s = s.placeFor(name, "_input", values, true)
	}
	nullable := operator.HasNull(values)
	return keepLatest(then(s, "upsert", true, func(out flow.Receiver[*V]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			if m.Retraction || nullable && reflect.ValueOf(value).IsZero() {
				out(m, nil)
			} else {
				out(m, &value)
			}
		}
	}), name, values)
}

func keepLatest[K, V any](s Stream[K, *V], name string, values codec.Codec[V]) Table[K, V] {
	rows := &table.Table[V]{Name: name, Values: values, OfResults: s.panes}
	t := declareTable(&plan.Step{Kind: "table", Shape: &shape.Shape{Kind: shape.Table}, Build: rows.Build}, rows, s.keys, s.traits, s.input())
	if t.kept, t.expiring, t.unversioned = rows, rows, ""; s.global {
		t.unversioned = name
	}
	return t
}

// declareTable adds a step that keeps rows. Its shape so far describes the rest of its state.
func declareTable[K, V any](step *plan.Step, rows *table.Table[V], keys codec.Codec[K], in traits, inputs ...input) Table[K, V] {
	rows.Lateness = in.lateness
	step.Name, step.Outputs, step.Final, step.Untimed = rows.Name, 1, true, true
	step.Shape.Values = []string{formatOf(rows.Values)}
	step.Shape.Stores("rows", operator.Typed(rows.Values))
	step.Shape.KeyedBy(operator.Typed(keys))
	step.Query = table.Query[V]{Table: rows}
	g := declare(step, inputs...)
	g.Fail(step, need(rows.Values != nil, "value codec"), intact.Storable(rows.Values))
	changes := Stream[K, table.Change[V]]{g, plan.Port{Step: step}, keys, traits{global: in.global, lateness: in.lateness, placed: true}}
	return Table[K, V]{changes: asChanges(changes, rows.Values), values: rows.Values, view: rows.View, standing: rows.View, step: step, unversioned: rows.Name}
}

// asChanges describes a stream as the changes of a table.
func asChanges[K, V any](s Stream[K, table.Change[V]], values codec.Codec[V]) Stream[K, table.Change[V]] {
	s.port.Retracted = flow.ByKey
	return s.emitting().of(table.ChangeCodec(values))
}

// InLogOrder has each record replace or delete its key's row, whatever their event
// times, as compaction and Kafka Streams do. A key's event times still never go
// back. It is for a table that comes straight from [FromTable] or [ToTable], which
// it changes. A running application can add it, and keeps its rows.
func (t Table[K, V]) InLogOrder() Table[K, V] {
	if t.kept == nil {
		return t.failing(errors.New("it has no log to follow; call InLogOrder on the result of FromTable or ToTable"))
	}
	t.kept.InLogOrder, t.step.FollowsLog = true, true
	t.step.Set("in_log_order", 1)
	return t.detailed("in log order")
}

// TTL deletes a row once d has passed since its event time: records from then on do
// not find it, and the watermark or its key's next update removes it. An aggregate
// then starts again. It is for a table that comes straight from [FromTable], [ToTable]
// or [AggregateTable], which it changes. It applies from each row's next update.
func (t Table[K, V]) TTL(d time.Duration) Table[K, V] {
	ttl, err := millis.FromDuration("the time to live", d, time.Millisecond)
	switch {
	case t.expiring == nil:
		return t.failing(errors.New("its rows follow from others, which would still be withdrawn after they had expired; give the time to live to those"))
	case t.changes.global:
		return t.failing(errors.New("its rows are panes of the global window, which lie at the end of time; give the time to live to that window"))
	}
	t.expiring.TTL, t.step.Untimed, t.step.Lapses = ttl, false, t.byArrival
	t.step.Set("ttl", ttl)
	return t.detailed("time to live " + millis.Format(ttl)).failing(err)
}

func (t Table[K, V]) detailed(detail string) Table[K, V] {
	t.step.Detail = strings.TrimPrefix(t.step.Detail+"; "+detail, "; ")
	return t
}

func (t Table[K, V]) failing(err error) Table[K, V] {
	if t.changes.graph != nil {
		t.changes.graph.Fail(t.changes.port.Step, err)
	}
	return t
}

// KeepHistory keeps each version of a row until the watermark is d past its
// replacement, for queries as of a time, and for late records of [JoinAsOf]. It is
// for a table that comes straight from [FromTable] or [ToTable], which it changes.
func (t Table[K, V]) KeepHistory(d time.Duration) Table[K, V] {
	history, err := millis.FromDuration("the history", d, 0)
	if t.kept == nil || t.unversioned != "" {
		return t.failing(errors.New("its rows have no versions in event time; call KeepHistory on the result of FromTable or ToTable"))
	}
	t.kept.History = history
	t.step.Set("history", history)
	return t.detailed("history " + millis.Format(history)).failing(err)
}

// Filter keeps the rows that keep accepts. A row that stops being accepted is deleted.
func (t Table[K, V]) Filter(keep func(K, V) bool) Table[K, V] {
	return derive(t, "filter", keep != nil, t.values, func(key K, value *V) *V {
		if keep(key, *value) {
			return value
		}
		return nil
	})
}

// MapTable replaces each row's value. It stores nothing: like that of
// [Table.Filter], its function is called again whenever the row is read or
// replaced, and must give the same answer. The codec is for later steps.
func MapTable[K, V, R any](t Table[K, V], values codec.Codec[R], f func(K, V) R) Table[K, R] {
	values = operator.OrDefault(values)
	mapped := derive(t, "map", f != nil, values, func(key K, value *V) *R { return new(f(key, *value)) })
	mapped.changes.graph.Fail(mapped.changes.port.Step, need(values != nil, "value codec"))
	return mapped
}

func derive[K, V, R any](t Table[K, V], kind string, hasFunc bool, values codec.Codec[R], f func(K, *V) *R) Table[K, R] {
	apply := func(m *flow.Meta, value *V) *R {
		if value == nil {
			return nil
		}
		return f(flow.Key(t.changes.keys, m), value)
	}
	through := func(view table.View[V]) table.View[R] {
		return func(ctx *flow.Context, reader table.Reader) table.Read[R] {
			read := view(ctx, reader)
			return func(m *flow.Meta) (*R, bool) {
				value, known := read(m)
				return apply(m, value), known
			}
		}
	}
	standing := through(t.standing)
	step := &plan.Step{Kind: kind, Outputs: 1, Passes: true, Build: func(site *flow.Site) flow.Operator {
		out := table.Out(site, standing(site.Context, table.Reader{}))
		return flow.Operator{In: flow.In(func(m *flow.Meta, c table.Change[V]) {
			if d := (table.Change[R]{Old: apply(m, c.Old), New: apply(m, c.New), Recovers: c.Recovers}); !d.Empty() || d.Recovers {
				out(m, d)
			}
		})}
	}}
	g := declare(step, t.changes.input())
	g.Fail(step, need(hasFunc, "function"))
	changes := Stream[K, table.Change[R]]{g, plan.Port{Step: step}, t.changes.keys, t.changes.traits}
	return Table[K, R]{changes: asChanges(changes, values), values: values, ownTimes: t.ownTimes, unversioned: t.unversioned, view: through(t.view), standing: standing}
}

// Updates returns each new row, and nil for each deletion. A key's event times never go back.
func (t Table[K, V]) Updates() Stream[K, *V] {
	return then(t.changes, "updates", true, func(out flow.Receiver[*V]) flow.Receiver[table.Change[V]] {
		return func(m *flow.Meta, c table.Change[V]) {
			if !c.Empty() {
				out(m, c.New)
			}
		}
	}).emitting().of(codec.Nullable(t.values))
}

// Changes returns, for each change, a retraction of the old row and then the new
// one, both at the time of the change. What stands of them is the table.
func (t Table[K, V]) Changes() Stream[K, V] {
	s := then(t.changes, "changes", true, func(out flow.Receiver[V]) flow.Receiver[table.Change[V]] {
		var retraction flow.Meta
		return func(m *flow.Meta, c table.Change[V]) {
			if c.Old != nil {
				retraction = *m
				retraction.Retraction = true
				out(&retraction, *c.Old)
			}
			if c.New != nil {
				out(m, *c.New)
			}
		}
	})
	s.retracts, s.changes, s.port.Step.Fills = true, true, true
	return s.emitting().of(t.values)
}

// To writes each new row to a topic, and a tombstone for each deletion, so the
// topic is right when compacted.
func (t Table[K, V]) To(topic Topic[K, V], options ...SinkOption) {
	updates := t.Updates()
	if topic.route != nil || topic.partition != nil {
		updates.graph.Fail(updates.port.Step, errors.New("a deletion has no value to choose a topic or partition by; "+
			"write the table's Updates, with codec.Nullable"))
	}
	if topic.values != nil && !operator.HasNull(topic.values) {
		updates.To(NewTopic(topic.name, topic.keys, codec.Nullable(topic.values)), options...)
		return
	}
	Map(updates, func(_ K, row *V) (null V) {
		if row == nil {
			return null
		}
		return *row
	}).To(topic, options...)
}
