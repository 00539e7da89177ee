package aggregation

import (
	"cmp"
	"encoding/binary"
	"math"
	"reflect"
	"strconv"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/sorted"
	"github.com/panestream/panestream/windowstore"
)

// AppendIdentity appends bytes that are equal for equal numbers or strings, and for no others. All NaNs are one.
func AppendIdentity[T cmp.Ordered](dst []byte, id T) []byte {
	return appendIdentity(dst, reflect.ValueOf(id))
}

func appendIdentity(dst []byte, id reflect.Value) []byte {
	switch {
	case id.CanInt():
		return binary.BigEndian.AppendUint64(dst, uint64(id.Int()))
	case id.CanUint():
		return binary.BigEndian.AppendUint64(dst, id.Uint())
	case !id.CanFloat():
		return append(dst, id.String()...)
	case id.Float() == 0 || math.IsNaN(id.Float()):
		return strconv.AppendFloat(dst, math.Abs(id.Float()), 'g', -1, 64)
	}
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(id.Float()))
}

const ofIntegers = "integers"

// IdentityFormat names what AppendIdentity writes for a type.
func IdentityFormat[T cmp.Ordered]() string {
	switch zero := reflect.Zero(reflect.TypeFor[T]()); {
	case zero.CanInt() || zero.CanUint():
		return ofIntegers
	case zero.CanFloat():
		return "floats"
	}
	return "strings"
}

// CountDistinct binds an aggregate that counts the different identities of its values. It keeps them in the named table.
func CountDistinct[V any, T cmp.Ordered](of func(V) T, signed bool, site *flow.Site, store *windowstore.Store, table string) *Bound[V, int64] {
	b := &Bound[V, int64]{}
	d := &distinct{site: site, result: &b.Result, identify: func(it *sorted.Item) { identify(it, reflect.ValueOf(of(b.Value))) }}
	b.Fold = d.bind(signed, store, table, IdentityFormat[T]())
	return b
}

// identify keeps an integer as an item's Time, where it takes no allocation and compares fastest.
func identify(it *sorted.Item, id reflect.Value) {
	switch {
	case id.CanInt():
		it.Time = id.Int()
	case id.CanUint():
		it.Time = int64(id.Uint())
	default:
		it.Data = appendIdentity(it.Data[:0], id)
	}
}

type distinct struct {
	site     *flow.Site
	identify func(*sorted.Item)
	result   *int64
	probe    sorted.Item
}

func (d *distinct) bind(signed bool, store *windowstore.Store, table, format string) Fold {
	agg := setAggregate{
		Zero: emptySet, Commutative: true, State: sorted.Codec{Name: "set of " + format, Integers: format == ofIntegers},
		Result: func(s *sorted.Set) struct{} {
			*d.result = s.Distinct()
			return struct{}{}
		},
	}
	if !signed && format == ofIntegers {
		sets := sorted.NewIntegers(d.site, store, table)
		agg.Add, agg.Merge = func(s *sorted.Set, _ struct{}) *sorted.Set { return sets.Add(s, d.arriving().Time) }, sets.Union
		return Erase(inForest(agg, sets.Release, (*sorted.Set).Size)).Fold
	}
	forest := sorted.NewForest(d.site, store, table, nil)
	agg.Add, agg.Merge = func(s *sorted.Set, _ struct{}) *sorted.Set { return forest.Add(s, d.arriving()) }, forest.Union
	if signed { // without retractions nothing is counted, so that a repeat changes no node
		d.probe.Times, agg.State = 1, sorted.Codec{Name: "multiset of " + format}
		agg.Remove = func(s *sorted.Set, _ struct{}) *sorted.Set {
			s, found := forest.Remove(s, d.arriving(), nil)
			if !found {
				operator.WarnOfStrayRetraction(d.site)
			}
			return s
		}
	}
	return Erase(inForest(agg, forest.Release, (*sorted.Set).Size)).Fold
}

func (d *distinct) arriving() *sorted.Item {
	d.identify(&d.probe)
	return &d.probe
}
