package topology

import (
	"cmp"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/join"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/topicio"
)

// JoinTables has a row for each key that both tables have, and updates it when
// either changes. The rows are in the topic <app>-<name>-changelog.
func JoinTables[K, L, R, V any](left Table[K, L], right Table[K, R], name string, values codec.Codec[V], f func(K, L, R) V) Table[K, V] {
	values = operator.OrDefault(values)
	return joinTables(left, right, name, values, inner, f != nil, func(key K, l *L, r *R) V { return f(key, *l, *r) })
}

// LeftJoinTables is [JoinTables] with a row for each key of the left table.
func LeftJoinTables[K, L, R, V any](left Table[K, L], right Table[K, R], name string, values codec.Codec[V], f func(K, L, *R) V) Table[K, V] {
	values = operator.OrDefault(values)
	return joinTables(left, right, name, values, leftOuter, f != nil, func(key K, l *L, r *R) V { return f(key, *l, r) })
}

// OuterJoinTables is [JoinTables] with a row for each key of either table.
func OuterJoinTables[K, L, R, V any](left Table[K, L], right Table[K, R], name string, values codec.Codec[V], f func(K, *L, *R) V) Table[K, V] {
	values = operator.OrDefault(values)
	return joinTables(left, right, name, values, fullOuter, f != nil, f)
}

func joinTables[K, L, R, V any](left Table[K, L], right Table[K, R], name string, values codec.Codec[V],
	kind joinKind, hasFunc bool, f func(K, *L, *R) V) Table[K, V] {
	l, r := left.changes, right.changes
	op := tablesOf(left, right.view, name, values, kind, f)
	step := &plan.Step{Kind: string(kind) + "-tables", Shape: &shape.Shape{Kind: shape.TableJoin, Variant: string(kind)}, Rereads: true, Fills: true, Build: op.Build}
	t := declareTable(step, op.Table, l.keys, l.merge(r.traits), l.input(), r.input())
	t.changes.graph.Fail(step, need(hasFunc, "function"), sameKeys(l.keys, r.keys))
	t.view, t.ownTimes, t.unversioned = op.View, left.ownTimes || right.ownTimes, cmp.Or(left.unversioned, right.unversioned)
	return t
}

func tablesOf[K, L, R, V any](left Table[K, L], right table.View[R], name string, values codec.Codec[V], kind joinKind, f func(K, *L, *R) V) join.Tables[L, R, V] {
	return join.Tables[L, R, V]{
		Table: &table.Table[V]{Name: name, Values: values}, Left: left.view, Right: right, NeedsLeft: kind != fullOuter,
		Join: func(m *flow.Meta, l *L, r *R) *V {
			if !kind.accepts(l != nil, r != nil) {
				return nil
			}
			return new(f(flow.Key(left.changes.keys, m), l, r))
		},
	}
}

// JoinByForeignKey joins each left row to the right row of the key that key gives
// it, and updates the result when either changes. A row for which key returns
// false refers to nothing. The function must always give the same answer.
//
// The results are in the topic <app>-<name>-changelog, under the left keys. The
// two tables talk through the repartition topics <name>_requests and
// <name>_responses, and the state <name>_subscribers says who refers to whom.
func JoinByForeignKey[K, L, FK, R, V any](left Table[K, L], right Table[FK, R], name string, key func(K, L) (FK, bool),
	values codec.Codec[V], f func(K, L, R) V) Table[K, V] {
	values = operator.OrDefault(values)
	return joinByForeignKey(left, right, name, key, values, inner, f != nil, func(k K, l *L, r *R) V { return f(k, *l, *r) })
}

// LeftJoinByForeignKey is [JoinByForeignKey] with a row for each key of the left table.
func LeftJoinByForeignKey[K, L, FK, R, V any](left Table[K, L], right Table[FK, R], name string, key func(K, L) (FK, bool),
	values codec.Codec[V], f func(K, L, *R) V) Table[K, V] {
	values = operator.OrDefault(values)
	return joinByForeignKey(left, right, name, key, values, leftOuter, f != nil, func(k K, l *L, r *R) V { return f(k, *l, r) })
}

func joinByForeignKey[K, L, FK, R, V any](left Table[K, L], right Table[FK, R], name string, key func(K, L) (FK, bool),
	values codec.Codec[V], kind joinKind, hasFunc bool, f func(K, *L, *R) V) Table[K, V] {
	l, r := left.changes, right.changes
	op := join.Foreign[L, R, V]{Tables: tablesOf(left, right.view, name, values, kind, f), KeyOf: foreignKey(l.keys, r.keys, key)}
	op.Responses = join.ResponseCodec(right.values)
	subscribing := then(l, "subscribe", key != nil, op.Request).emitting()
	subscribing.port.Step.Fills, subscribing.port.Step.OtherKeys = true, true
	requests := repartition(subscribing, name+"_requests", r.keys,
		topicio.Repartition[join.Request]{Values: join.RequestCodec})

	subscribers := &plan.Step{
		Kind: "subscribers", Name: name + "_subscribers", Outputs: 1, KeyedByFirst: true, Rereads: true, Untimed: true, Gathers: true, Build: op.BuildSubscribers,
		Shape: newShape(shape.Subscribers, operator.Typed(l.keys)), OtherKeys: true,
	}
	subscribers.Shape.KeyedBy(operator.Typed(r.keys))
	answers := Stream[FK, join.Response[R]]{graph: declare(subscribers, requests.input(), r.input()), port: plan.Port{Step: subscribers}}
	responses := repartition(answers, name+"_responses", l.keys, topicio.Repartition[join.Response[R]]{Values: op.Responses})
	requests.port.Step.Writer.InOrder, responses.port.Step.Writer.InOrder = true, true

	step := &plan.Step{
		Kind: string(kind) + "-by-foreign-key", Shape: &shape.Shape{Kind: shape.ForeignJoin, Variant: string(kind)},
		KeyedByFirst: true, Rereads: true, Fills: true, Build: op.Build,
	}
	t := declareTable(step, op.Table, l.keys, l.merge(r.traits), l.input(), responses.input())
	t.changes.graph.Fail(step, need(hasFunc, "function"))
	return t
}
