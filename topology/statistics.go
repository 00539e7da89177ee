package topology

import (
	"cmp"
	"errors"
	"math/big"

	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/exact"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// CountDistinct counts the different numbers or strings that of gives, exactly. It keeps
// each of them, on disk if they are many; package sketch estimates in bounded state. It
// retracts and merges, but sliding windows share no slices.
func CountDistinct[V any, T cmp.Ordered](of func(V) T) Aggregator[V, int64] {
	return Aggregator[V, int64]{func(u use) (definition[V, int64], error) {
		table := u.holds(shape.SetSuffix)
		return definition[V, int64]{"count distinct", func(site *flow.Site, store *windowstore.Store) *aggregation.Bound[V, int64] {
			return aggregation.CountDistinct(of, u.signed, site, store, table)
		}}, errors.Join(keepsValues(u), need(of != nil, "aggregator's function"))
	}}
}

// Variance is the sample variance of a number from each value, as SQL's VAR_SAMP: exact,
// and rounded once. It is 0 for fewer than two values, and otherwise NaN while one is not
// finite. It retracts, merges and shares slices.
func Variance[V any, N Number](of func(V) N) Aggregator[V, float64] {
	return Accumulator[V, *exact.Spread, float64]{
		State:       exact.SpreadCodec,
		Add:         func(s *exact.Spread, v V) *exact.Spread { return s.Plus(exact.SpreadOf(of(v))) },
		Remove:      func(s *exact.Spread, v V) *exact.Spread { return s.Minus(exact.SpreadOf(of(v))) },
		Merge:       (*exact.Spread).Plus,
		Result:      (*exact.Spread).Variance,
		Commutative: true,
	}.named("variance").checked(keepsValues).needs(of != nil, "function")
}

// SumDecimal adds up a decimal from each value, with no rounding and no limit. A big.Rat is
// what the Avro and Debezium codecs read a decimal into, and its FloatString writes one. A
// value for which of returns nil is a dead letter. It retracts, merges and shares slices.
func SumDecimal[V any](of func(V) *big.Rat) Aggregator[V, *big.Rat] {
	return Accumulator[V, *big.Rat, *big.Rat]{
		State:       exact.FractionCodec,
		New:         func() *big.Rat { return new(big.Rat) },
		Add:         func(sum *big.Rat, v V) *big.Rat { return new(big.Rat).Add(sum, decimal(of(v))) },
		Remove:      func(sum *big.Rat, v V) *big.Rat { return new(big.Rat).Sub(sum, decimal(of(v))) },
		Merge:       func(a, b *big.Rat) *big.Rat { return new(big.Rat).Add(a, b) },
		Result:      func(sum *big.Rat) *big.Rat { return new(big.Rat).Set(sum) },
		Commutative: true,
	}.named("decimal sum").needs(of != nil, "function")
}

func decimal(term *big.Rat) *big.Rat {
	if term == nil {
		fault.Reject(wire.StepFailed, errors.New("SumDecimal's function returned nil; return zero, or leave such values out with Only"))
	}
	return term
}
