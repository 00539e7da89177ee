package topology

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
)

// A Contribution is what one record of any type does to an aggregate A.
type Contribution[A any] struct{ add func(A) A }

// AddTo applies the contribution. It is for an [Accumulator] of your own, such
// as one that merges sessions.
func (c Contribution[A]) AddTo(aggregate A) A { return c.add(aggregate) }

// Contribute prepares a stream to share one aggregate with streams of other types.
// Merge the results, and aggregate them with [Cogroup], in windows or in a table.
// The function may change the aggregate that it is given. A stream whose keys are
// not known to be in place goes through <app>-<name>-repartition, encoded by values.
func Contribute[K, V, A any](s Stream[K, V], name string, values codec.Codec[V], add func(A, V) A) Stream[K, Contribution[A]] {
	values = operator.OrDefault(values)
	return then(s.placeFor(name, "", values, true), "contribute", add != nil, func(out flow.Receiver[Contribution[A]]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			out(m, Contribution[A]{func(aggregate A) A { return add(aggregate, value) }})
		}
	})
}

// Cogroup starts at the zero A, and applies contributions as they arrive. Streams
// arrive in no set order, so the result should not depend on it.
func Cogroup[A any](aggregates codec.Codec[A]) Aggregator[Contribution[A], A] {
	aggregates = operator.OrDefault(aggregates)
	return guarded("cogroup", Accumulator[Contribution[A], A, A]{
		State: aggregates, Add: func(aggregate A, c Contribution[A]) A { return c.AddTo(aggregate) }, Result: identity[A],
	})
}
