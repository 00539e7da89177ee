package topology

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/windowstore"
)

// TopN finds a window's n greatest values, the greatest first. Compare is as for
// slices.SortFunc, and must stay the same while the step has state. Of values that it
// leaves tied, the one whose encoding is less comes first, so the order of arrival does
// not matter. It merges and shares slices. Over retractions it keeps every value, in
// order and on disk, so that the next can take a retracted one's place.
func TopN[V any](n int, values codec.Codec[V], compare func(a, b V) int) Aggregator[V, []V] {
	values = operator.OrDefault(values)
	return leading("top "+strconv.Itoa(n), aggregation.Leading[V]{N: n, Values: values, Compare: compare, Descending: true}, false, identity[[]V])
}

// MaxBy finds a window's greatest value, as [TopN] does.
func MaxBy[V any](values codec.Codec[V], compare func(a, b V) int) Aggregator[V, V] {
	values = operator.OrDefault(values)
	return leading("max by", aggregation.Leading[V]{N: 1, Values: values, Compare: compare, Descending: true}, false, sole[V])
}

// MinBy finds a window's least value, as [MaxBy] finds the greatest.
func MinBy[V any](values codec.Codec[V], compare func(a, b V) int) Aggregator[V, V] {
	values = operator.OrDefault(values)
	return leading("min by", aggregation.Leading[V]{N: 1, Values: values, Compare: compare}, false, sole[V])
}

// First is [MinBy] in the order of event time, which is in milliseconds. To tell records of
// one millisecond apart by anything but their encodings, use MinBy with a sequence number.
func First[V any](values codec.Codec[V]) Aggregator[V, V] {
	values = operator.OrDefault(values)
	return leading("first", aggregation.Leading[V]{N: 1, Values: values}, true, sole[V])
}

// Last finds the value with the latest event time, as [First] finds the earliest.
func Last[V any](values codec.Codec[V]) Aggregator[V, V] {
	values = operator.OrDefault(values)
	return leading("last", aggregation.Leading[V]{N: 1, Values: values, Descending: true}, true, sole[V])
}

func sole[V any](values []V) (zero V) {
	if len(values) == 0 {
		return zero
	}
	return values[0]
}

func leading[V, R any](name string, l aggregation.Leading[V], byTime bool, result func([]V) R) Aggregator[V, R] {
	return Aggregator[V, R]{func(u use) (definition[V, R], error) {
		l := l
		u.stores(operator.Typed(l.Values))
		if l.Signed = u.signed; l.Signed {
			l.Table = u.holds(shape.SetSuffix)
		}
		return definition[V, R]{name, func(site *flow.Site, store *windowstore.Store) *aggregation.Bound[V, R] {
			return aggregation.Lead(l, site, store, result)
		}}, errors.Join(checkLeading(u, l.N, byTime, l.Values != nil, l.Compare != nil), intact.Storable(l.Values))
	}}
}

func checkLeading(u use, n int, byTime, hasCodec, hasOrder bool) error {
	errs := []error{keepsValues(u), need(hasCodec, "aggregator's codec"), need(byTime || hasOrder, "aggregator's function")}
	if n < 1 {
		errs = append(errs, fmt.Errorf("it is to find the top %d; ask for at least 1", n))
	}
	if byTime && u.untimed {
		errs = append(errs, errors.New("First and Last go by event time, which a table's rows and the global window's panes do not keep; "+
			"use MinBy or MaxBy with a time from the value"))
	}
	return errors.Join(errs...)
}
