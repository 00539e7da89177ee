package aggregation

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/sorted"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Leading declares an aggregate that finds a window's first values in some order. Of
// values that the order leaves tied, the one whose encoding is less comes first.
type Leading[V any] struct {
	N      int
	Values codec.Codec[V]
	// The order is Compare's or, without it, that of event time. Descending reverses either.
	Compare    func(a, b V) int
	Descending bool
	// Signed has it keep every value, in the named table, so that another can take a retracted one's place.
	Signed bool
	Table  string
}

// Lead binds such an aggregate. Its result is made from the leading values.
func Lead[V, R any](l Leading[V], site *flow.Site, store *windowstore.Store, result func([]V) R) *Bound[V, R] {
	values, format := framing.Stored(l.Values), ""
	if l.Values != nil {
		format = l.Values.Format()
	}
	if site != nil {
		values = flow.Watched(site, l.Values)
	}
	k := &leaders{site: site, n: l.N, descending: l.Descending}
	k.encode = func(dst []byte, value any) []byte { return flow.Encode(dst, values, *held[V](value), "value") }
	k.decode = func(data []byte) any { return new(decodeKept(site, values, data)) }
	if l.Compare != nil {
		k.order = func(a, b any) int { return l.Compare(*held[V](a), *held[V](b)) }
	}
	b := &Bound[V, R]{}
	k.bind(&b.Fold, l.Signed, store, l.Table, format)
	b.flatResult = operator.IsFlat[R]()
	k.atHand, k.keep = &b.Value, func() any { return new(b.Value) }
	k.deliver = func(items []*sorted.Item) {
		leading := make([]V, len(items))
		for i, it := range items {
			leading[i] = *held[V](k.value(it))
		}
		b.Result = result(leading)
	}
	return b
}

func held[V any](value any) *V {
	typed, _ := value.(*V) // only Lead makes them
	return typed
}

// decodeKept reads a value that a step keeps. The site is nil for a query.
func decodeKept[V any](site *flow.Site, values codec.Codec[V], data []byte) V {
	if site != nil {
		return operator.DecodeStored(site, values, data)
	}
	value, err := values.Decode(data)
	if err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("decode a kept value as %s: %w", values.Format(), err))
	}
	return value
}

// leaders is a Leading aggregate without its types. A value is a pointer to one.
type leaders struct {
	site       *flow.Site
	n          int
	descending bool
	fold       *Fold
	forest     *sorted.Forest // nil unless the input is signed

	order   func(a, b any) int // nil for event time
	encode  func([]byte, any) []byte
	decode  func([]byte) any
	atHand  any        // the Bound's value
	keep    func() any // copies it
	deliver func([]*sorted.Item)

	probe   sorted.Item
	encoded []byte
}

func (k *leaders) bind(f *Fold, signed bool, store *windowstore.Store, table, format string) {
	agg := setAggregate{
		Zero: emptySet, Add: k.admit, Merge: k.merge, Commutative: true, State: sorted.Codec{Name: "leading " + format},
		Result: func(s *sorted.Set) struct{} {
			k.deliver(k.leading(s))
			return struct{}{}
		},
	}
	if k.fold = f; signed {
		k.forest = sorted.NewForest(k.site, store, table, k.compare)
		agg.Add, agg.Remove, agg.Merge, agg.State = k.add, k.remove, k.forest.Union, sorted.Codec{Name: "all " + format}
		agg = inForest(agg, k.forest.Release, k.summary)
	}
	*f = Erase(agg).Fold
}

// A setAggregate takes its value and leaves its result by other ways, so that it is compiled once.
type setAggregate = Aggregate[struct{}, *sorted.Set, struct{}]

func emptySet() *sorted.Set { return nil }

// inForest completes an aggregate whose sets may have nodes in a forest. Their summaries have none.
func inForest(agg setAggregate, release func(*sorted.Set), summary func(*sorted.Set) *sorted.Set) setAggregate {
	state := agg.State
	agg.Summary, agg.Release, agg.Tidy = summary, release, func(s *sorted.Set, _ int64) *sorted.Set { return s }
	agg.Whole = codec.New(state.Format(), func(dst []byte, s *sorted.Set) ([]byte, error) { return state.Append(dst, summary(s)) }, state.Decode)
	return agg
}

func (k *leaders) value(it *sorted.Item) any {
	if it.Value == nil {
		it.Value = k.decode(it.Data)
	}
	return it.Value
}

// spelling encodes a stored value again, since its type or schema may have changed.
func (k *leaders) spelling(it *sorted.Item) []byte {
	if !it.Current {
		k.encoded = k.encode(k.encoded[:0], k.value(it))
		it.Data, it.Current = bytes.Clone(k.encoded), true
	}
	return it.Data
}

func (k *leaders) compare(a, b *sorted.Item) int {
	first, second := a, b
	if k.descending {
		first, second = b, a
	}
	order := cmp.Compare(first.Time, second.Time)
	if k.order != nil {
		order = k.order(k.value(first), k.value(second))
	}
	if order != 0 {
		return order
	}
	return bytes.Compare(k.spelling(a), k.spelling(b))
}

// arriving returns the record at hand as an item, which is valid until the next call.
func (k *leaders) arriving() *sorted.Item {
	if k.probe = (sorted.Item{Times: 1, Value: k.atHand}); k.order == nil {
		k.probe.Time = k.fold.Time
	}
	return &k.probe
}

// kept returns a copy of that item. A value on which the order fails must fail here, and not fail those that come after it.
func (k *leaders) kept(it *sorted.Item) *sorted.Item {
	if k.order != nil {
		k.order(it.Value, it.Value)
	}
	return &sorted.Item{Time: it.Time, Times: 1, Data: k.spelling(it), Value: k.keep(), Current: true}
}

func (k *leaders) admit(s *sorted.Set, _ struct{}) *sorted.Set {
	items, it := s.Items(), k.arriving()
	if len(items) >= k.n && k.compare(it, items[len(items)-1]) >= 0 {
		return s
	}
	i, _ := slices.BinarySearchFunc(items, it, k.compare)
	return sorted.Of(sorted.With(items[:min(len(items), k.n-1)], min(i, k.n-1), k.kept(it)))
}

func (k *leaders) merge(into, from *sorted.Set) *sorted.Set {
	a, b := into.Items(), from.Items()
	items := make([]*sorted.Item, min(k.n, len(a)+len(b)))
	for i := range items {
		if len(a) == 0 || len(b) > 0 && k.compare(b[0], a[0]) < 0 {
			a, b = b, a
		}
		items[i], a = a[0], a[1:]
	}
	return sorted.Of(items)
}

func (k *leaders) add(s *sorted.Set, _ struct{}) *sorted.Set {
	return k.forest.Add(s, k.kept(k.arriving()))
}

func (k *leaders) remove(s *sorted.Set, _ struct{}) *sorted.Set {
	it := k.arriving()
	s, found := k.forest.Remove(s, it, func(held *sorted.Item) bool { return bytes.Equal(k.spelling(held), k.spelling(it)) })
	if !found {
		operator.WarnOfStrayRetraction(k.site)
	}
	return s
}

// leading lists the first n values, with those that are there several times.
func (k *leaders) leading(s *sorted.Set) (items []*sorted.Item) {
	if k.forest == nil {
		return s.Items()
	}
	k.forest.Each(s, func(it *sorted.Item) bool {
		for range min(it.Times, int64(k.n-len(items))) {
			items = append(items, it)
		}
		return len(items) < k.n
	})
	return items
}

func (k *leaders) summary(s *sorted.Set) *sorted.Set { return sorted.Of(slices.Compact(k.leading(s))) }
