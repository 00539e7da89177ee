package topology

import (
	"bytes"
	"encoding/binary"
	"math"
	"reflect"
	"testing"

	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
)

func bind[V, R any](t *testing.T, a Aggregator[V, R]) *aggregation.Bound[V, R] {
	t.Helper()
	d, err := a.define(use{})
	if err != nil {
		t.Fatal(err)
	}
	return d.bind(nil, nil)
}

// reload stores an accumulator and loads it again.
func reload(t *testing.T, f *aggregation.Fold, acc aggregation.Loose) (aggregation.Loose, []byte) {
	t.Helper()
	stored, err := acc.Append(nil)
	if err == nil {
		acc, err = f.Load(stored)
	}
	if err != nil {
		t.Fatalf("%s is not stored: %v", f.Format, err)
	}
	return acc, stored
}

// fold stores and loads the accumulator after each value, and returns its last encoding and its result.
func fold[V, R any](t *testing.T, a Aggregator[V, R], values ...V) (stored []byte, result R, err error) {
	t.Helper()
	b := bind(t, a)
	if !reflect.ValueOf(b.Fold).FieldByName("flat").Bool() {
		t.Fatalf("%s is not flat", b.Format)
	}
	acc := b.New()
	for _, b.Value = range values {
		acc.Add(false)
		acc, stored = reload(t, &b.Fold, acc)
	}
	err = fault.Catch(acc.Result)
	return stored, b.Result, err
}

func checkRange[N Number](t *testing.T, least, greatest N) {
	t.Helper()
	sum := Sum(identity[N])
	for _, edge := range []N{least, greatest} {
		if stored, got, err := fold(t, sum, edge); got != edge || err != nil || !bytes.Equal(stored, appendNumber(nil, edge)) {
			t.Errorf("%T %v gives %v, %v, stored as %x", edge, edge, got, err, stored)
		}
		if _, got, err := fold(t, sum, edge, edge, edge); edge != 0 && err == nil {
			t.Errorf("three times %T %v is %v", edge, edge, got)
		}
		if _, got, err := fold(t, Mean(identity[N]), edge, edge, edge, edge); got != float64(edge) || err != nil {
			t.Errorf("the mean of %T %v is %v, %v", edge, edge, got, err)
		}
	}
	if _, got, err := fold(t, sum, greatest, greatest, least, least); least < 0 && (got+2 != 0 || err != nil) {
		t.Errorf("a sum of %T that returns to its range is %v, %v", got, got, err)
	}
	if least < 0 {
		return
	}
	b := bind(t, sum)
	acc := b.New()
	b.Value = 1
	acc.Add(true)
	if acc, _ = reload(t, &b.Fold, acc); fault.Catch(acc.Result) == nil {
		t.Errorf("a %T below zero is read as %v", least, b.Result)
	}
	b.Value = 3
	acc.Add(false)
	if acc.Result(); b.Result != 2 {
		t.Errorf("3 more than a %T of -1 is %v", least, b.Result)
	}
}

func TestIntegerSumsKnowTheirRange(t *testing.T) {
	checkRange[int8](t, math.MinInt8, math.MaxInt8)
	checkRange[int64](t, math.MinInt64, math.MaxInt64)
	checkRange[uint32](t, 0, math.MaxUint32)
	checkRange[uint64](t, 0, math.MaxUint64)
}

func TestSumsThatFitKeepTheirFirstEncoding(t *testing.T) {
	if stored, got, _ := fold(t, Mean(identity[float32]), 1.5, 2); got != 1.75 || !bytes.Equal(stored, binary.AppendVarint(appendNumber(nil, 3.5), 2)) {
		t.Errorf("a mean of %v is stored as %x", got, stored)
	}
	if stored, got, _ := fold(t, Mean(identity[int64]), -4, 1); got != -1.5 || !bytes.Equal(stored, []byte{5, 4}) {
		t.Errorf("a mean of %v is stored as %x", got, stored)
	}
	const huge = math.MaxFloat32
	if stored, got, _ := fold(t, Sum(identity[float32]), huge, huge, 0.5, -huge, -huge); got != 0.5 || !bytes.Equal(stored, appendNumber(nil, 0.5)) {
		t.Errorf("a sum of %v is stored as %x", got, stored)
	}
}
