package topology

import (
	"bytes"
	"errors"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/topicio"
)

// Ranked is what holds a rank: a value, and the key that it had.
type Ranked[K, V any] struct {
	Key   K `json:"key"`
	Value V `json:"value"`
}

// Rank finds each window's n greatest records across all keys, and keys each by its rank, from 1.
// Ties go to the lesser encoded key. Its input is usually panes, in windows that hold one for each key.
// The windows fire as for [Aggregate], and each firing gives a pane for each rank, so in
// window.Retracting mode it first retracts those that stood. Otherwise it is as [TopN].
//
// One task ranks all records, which reach it through <app>-<name>_input-repartition. The
// ranks leave through <app>-<name>_ranks-repartition. It takes no Late route and no signals.
func Rank[K, V any](w Windowed[K, V], name string, n int, values codec.Codec[V], compare func(a, b V) int) Stream[int64, Ranked[K, V]] {
	values = operator.OrDefault(values)
	entries := rankedCodec(w.stream.keys, values)
	all := AllKeys(Map(w.stream, rankedOf[K, V]).of(entries), name+"_input", entries)
	top := Aggregate(Windowed[string, Ranked[K, V]]{stream: all, policy: w.policy}, name, TopN(n, entries, byValue[K](compare)))
	if w.late != nil || w.signals != nil {
		top.graph.Fail(top.port.Step, errors.New("a ranking takes no Late route and no signals; give them to the step before it"))
	}
	if w.stream.retracts && top.repeats != "" {
		top.graph.Fail(top.port.Step, errors.New("its input has retractions, and accumulating panes could not withdraw a rank that they empty; use window.Retracting"))
	}
	ranks := then(top.of(listCodec(entries)), "ranks", true, func(out flow.Receiver[Ranked[K, V]]) flow.Receiver[[]Ranked[K, V]] {
		var at rankMeta
		return func(m *flow.Meta, top []Ranked[K, V]) {
			for i, entry := range top {
				out(at.place(m, i), entry)
			}
		}
	})
	ranks.port.Step.OtherKeys = true
	return repartition(ranks.emitting().of(entries), name+"_ranks", codec.Int64, topicio.Repartition[Ranked[K, V]]{Values: entries})
}

// RankTable keeps a table's n greatest rows, keyed by their ranks, from 1. Ties go to the lesser
// encoded key. A rank changes only if another row or value has it, and is deleted when too few
// rows are left. Otherwise it is as [TopN]: one task keeps all rows in order, under the name <name>_top.
func RankTable[K, V any](t Table[K, V], name string, n int, compare func(a, b V) int) Table[int64, Ranked[K, V]] {
	entries := rankedCodec(t.changes.keys, t.values)
	all := func(K, Ranked[K, V]) string { return "all" }
	top := Regroup(MapTable(t, entries, rankedOf[K, V]), name+"_top", all, codec.String, TopN(n, entries, byValue[K](compare)), listCodec(entries))
	moves := then(top.changes, "ranks", true, func(out flow.Receiver[*Ranked[K, V]]) flow.Receiver[table.Change[[]Ranked[K, V]]] {
		var at rankMeta
		return func(m *flow.Meta, c table.Change[[]Ranked[K, V]]) {
			for i := 0; nth(c.Old, i) != nil || nth(c.New, i) != nil; i++ {
				if old, fresh := nth(c.Old, i), nth(c.New, i); old == nil || fresh == nil ||
					!bytes.Equal(flow.Encode(nil, entries, *old, "row"), flow.Encode(nil, entries, *fresh, "row")) {
					out(at.place(m, i), fresh)
				}
			}
		}
	})
	moves.port.Step.OtherKeys = true
	var updates codec.Codec[*Ranked[K, V]]
	if entries != nil {
		updates = codec.Nullable(entries)
	}
	placed := repartition(moves.emitting().of(updates), name+"_input", codec.Int64, topicio.Repartition[*Ranked[K, V]]{Values: updates})
	placed.port.Step.Writer.InOrder = true
	ranks := keepLatest(placed, name, entries)
	ranks.kept.InLogOrder = true // times go back if a late row comes to a table that has been empty
	ranks.kept, ranks.expiring, ranks.unversioned = nil, nil, name
	return ranks
}

func rankedOf[K, V any](key K, value V) Ranked[K, V] { return Ranked[K, V]{key, value} }

func byValue[K, V any](compare func(a, b V) int) func(a, b Ranked[K, V]) int {
	if compare == nil {
		return nil
	}
	return func(a, b Ranked[K, V]) int { return compare(a.Value, b.Value) }
}

func nth[T any](list *[]T, i int) *T {
	if list == nil || i >= len(*list) {
		return nil
	}
	return &(*list)[i]
}

type rankMeta struct {
	meta flow.Meta
	key  []byte
}

// place returns a record under the rank of a position in a list. It is valid until the next call.
func (r *rankMeta) place(m *flow.Meta, position int) *flow.Meta {
	r.key = flow.Encode(r.key[:0], codec.Int64, int64(position+1), "key")
	r.meta = *m
	r.meta.Key = r.key
	return &r.meta
}
