package topology

import (
	"errors"
	"iter"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// An Aggregator computes a result R from a window's values V.
type Aggregator[V, R any] struct {
	// define gives a definition even with an error, so that the step's other faults are found too.
	define func(use) (definition[V, R], error)
}

// A use is what an aggregator's definition depends on.
type use struct {
	label      func() string // of the step
	signed     bool          // the input has retractions
	discarding bool
	merging    bool         // the windows merge
	untimed    bool         // event times do not tell the values apart, or a retraction does not have its value's
	part       string       // starts the names of its tables
	shape      *shape.Shape // of the step, for what the aggregator stores; or nil
}

// A definition hides the accumulator's type.
type definition[V, R any] struct {
	name string
	bind aggregation.Bind[V, R]
}

// An Accumulator defines an aggregate of your own, which keeps an A for each window.
type Accumulator[V, A, R any] struct {
	_ struct{} // fields must be named, so that more can be added

	// State encodes the accumulator, and must keep all that later results depend on.
	// A sample of accumulators is read back, and one that has lost data stops the
	// application. Tag a field that is only a cache json:"-".
	State codec.Codec[A]
	// New returns an empty accumulator. If nil, that is the zero A.
	New func() A
	// Add takes a value in. It may change the accumulator that it is given.
	Add func(A, V) A
	// Remove undoes Add. It is needed only over retractions.
	Remove func(A, V) A
	// Merge returns what the first accumulator would be after the second's values. It may
	// change the first, but must neither change nor keep any part of the second. Sessions
	// need it, and sliding windows share work by it.
	Merge func(into, from A) A
	// Result returns a pane's value. It must not change the accumulator, and must
	// depend on nothing else, since a retraction computes it again.
	Result func(A) R
	// Commutative promises that the result does not depend on the order of values,
	// or on how they are split between accumulators that Merge combines. Sliding
	// windows then share more work, and a re-key can aggregate before it writes.
	Commutative bool
}

// Accumulate makes an aggregator from an accumulator.
func Accumulate[V, A, R any](a Accumulator[V, A, R]) Aggregator[V, R] {
	a.State = operator.OrDefault(a.State)
	if refused, ok := a.State.(aggregation.Refused[A]); ok {
		return guarded("accumulate", a).checked(func(use) error { return refused.Err })
	}
	return guarded("accumulate", a)
}

// guarded is named for a user's accumulator, which its codec may not store whole.
// As a method it would be compiled for the built-in ones too.
func guarded[V, A, R any](name string, a Accumulator[V, A, R]) Aggregator[V, R] {
	return Aggregator[V, R]{func(u use) (definition[V, R], error) {
		u.stores(operator.Typed(a.State))
		agg := a.aggregate()
		if agg.State != nil && agg.Add != nil && agg.Result != nil {
			agg.State, agg.Add = intact.Accumulator[V, A, R]{State: agg.State, Zero: agg.Zero, Add: agg.Add, Result: agg.Result}.Guard(u.label)
		}
		if operator.IsImmutable[A]() {
			return fixed(name, agg), intact.Storable(a.State)
		}
		return journaled(name, agg), intact.Storable(a.State)
	}}
}

// journaled is for an aggregate whose functions may change an accumulator in place.
func journaled[V, A, R any](name string, agg aggregation.Aggregate[V, A, R]) definition[V, R] {
	return definition[V, R]{name, func(site *flow.Site, _ *windowstore.Store) *aggregation.Bound[V, R] {
		return aggregation.Erase(aggregation.Journaled(site, agg))
	}}
}

// fixed is for an aggregate whose functions leave their arguments as they are.
func fixed[V, A, R any](name string, agg aggregation.Aggregate[V, A, R]) definition[V, R] {
	return definition[V, R]{name, func(*flow.Site, *windowstore.Store) *aggregation.Bound[V, R] { return aggregation.Erase(agg) }}
}

// named is for a built-in accumulator.
func (a Accumulator[V, A, R]) named(name string) Aggregator[V, R] {
	return Aggregator[V, R]{func(use) (definition[V, R], error) { return fixed(name, a.aggregate()), nil }}
}

func (a Accumulator[V, A, R]) aggregate() aggregation.Aggregate[V, A, R] {
	if a.New == nil {
		a.New = func() (zero A) { return zero }
	}
	return aggregation.Aggregate[V, A, R]{
		Zero: a.New, Add: a.Add, Remove: a.Remove, Merge: a.Merge, Result: a.Result, State: framing.Stored(a.State), Commutative: a.Commutative,
	}
}

// checked adds a refusal to an aggregator.
func (a Aggregator[V, R]) checked(check func(use) error) Aggregator[V, R] {
	return Aggregator[V, R]{func(u use) (definition[V, R], error) {
		d, err := a.define(u)
		return d, errors.Join(err, check(u))
	}}
}

func (a Aggregator[V, R]) needs(given bool, what string) Aggregator[V, R] {
	return a.checked(func(use) error { return need(given, "aggregator's "+what) })
}

func checkFold(f *aggregation.Fold) []error {
	return []error{need(f.Encodes, "aggregator's codec"), need(f.Adds, "aggregator's function")}
}

// keepsValues refuses to drop values that a retraction may come for.
func keepsValues(u use) error {
	if u.signed && u.discarding {
		return errors.New("its input has retractions, and this aggregator cannot take back a value that it has discarded; use window.Retracting")
	}
	return nil
}

// Fold starts each window at the zero R, and folds its values in as they arrive.
func Fold[V, R any](results codec.Codec[R], fold func(R, V) R) Aggregator[V, R] {
	results = operator.OrDefault(results)
	return guarded("fold", Accumulator[V, R, R]{State: results, Add: fold, Result: identity[R]})
}

func identity[T any](v T) T { return v }

// Reduce combines a window's values two at a time, as they arrive. The function
// must be associative, and must not change either value.
func Reduce[V any](values codec.Codec[V], reduce func(V, V) V) Aggregator[V, V] {
	values = operator.OrDefault(values)
	return Aggregator[V, V]{func(u use) (definition[V, V], error) {
		u.stores(operator.Typed(values))
		// The value is the result too, so any loss changes that.
		a := reducer(intact.Require(framing.Stored(values), "the value of a Reduce"), identity[V], reduce)
		return fixed("reduce", a.aggregate()), intact.Storable(values)
	}}.needs(reduce != nil, "function").needs(values != nil, "codec")
}

type optional[T any] struct {
	value T
	ok    bool
}

func reducer[V, T any](values codec.Codec[T], of func(V) T, reduce func(T, T) T) Accumulator[V, optional[T], T] {
	merge := func(a, b optional[T]) optional[T] {
		switch {
		case !a.ok:
			return b
		case b.ok:
			a.value = reduce(a.value, b.value)
		}
		return a
	}
	return Accumulator[V, optional[T], T]{
		Add:    func(a optional[T], v V) optional[T] { return merge(a, optional[T]{of(v), true}) },
		Merge:  merge,
		Result: func(a optional[T]) T { return a.value },
		State: codec.New("optional "+formatOf(values),
			func(dst []byte, a optional[T]) ([]byte, error) {
				if !a.ok {
					return append(dst, 0), nil
				}
				return values.Append(append(dst, 1), a.value)
			},
			func(data []byte) (a optional[T], err error) {
				r := wire.Reader{Rest: data}
				if a.ok = r.Byte() == 1; !a.ok {
					return a, r.Err()
				}
				a.value, err = values.Decode(r.Rest)
				return a, err
			}),
	}
}

// WholeWindow keeps all of a window's values, for a result such as a median that
// needs them together. They come in the order of arrival, session by session,
// without those that were retracted. They are stored once and read from disk as
// needed, and are valid only during the call. As with Accumulator.Result, a
// retraction calls the function again with the same values.
func WholeWindow[V, R any](values codec.Codec[V], result func(values iter.Seq[V]) R) Aggregator[V, R] {
	values = operator.OrDefault(values)
	return Aggregator[V, R]{func(u use) (definition[V, R], error) {
		u.stores(operator.Typed(values))
		table := u.holds(shape.ListSuffix)
		return definition[V, R]{"whole window of " + formatOf(values), func(site *flow.Site, store *windowstore.Store) *aggregation.Bound[V, R] {
			var buffer *operator.Buffer[V]
			if site != nil {
				buffer = operator.NewBuffer(site, store, table, store.Number(0), flow.Watched(site, values))
			} else if store != nil {
				buffer = operator.NewBuffer(nil, store, table, store.Number(0), framing.Stored(values))
			}
			return aggregation.Erase(aggregation.Aggregate[V, operator.List, R]{
				Zero: func() operator.List { return nil }, Add: buffer.Add, Remove: buffer.Retract, Release: buffer.Release,
				Merge:  func(into, from operator.List) operator.List { return append(into, from...) },
				Result: func(l operator.List) R { return result(buffer.Values(l, u.signed)) },
				State:  operator.ListCodec, Whole: buffer.Whole(), Tidy: buffer.Tidy,
			})
		}}, nil
	}}.checked(keepsValues).needs(values != nil, "codec").needs(result != nil, "function")
}
