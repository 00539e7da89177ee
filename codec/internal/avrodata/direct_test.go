package avrodata

import (
	"bytes"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"
	"unsafe"
)

const usualSchema = `{"type":"record","name":"Usual","fields":[
	{"name":"L","type":"long"}, {"name":"N","type":"long"}, {"name":"I","type":"int"}, {"name":"S","type":"string"}, {"name":"B","type":"boolean"},
	{"name":"D","type":"double"}, {"name":"T","type":{"type":"long","logicalType":"timestamp-nanos"}},
	{"name":"In","type":{"type":"record","name":"In","fields":[{"name":"O","type":["string","null"]}, {"name":"L","type":"long"}]}},
	{"name":"Maybe","type":["null","In"]}, {"name":"Local","type":["null",{"type":"long","logicalType":"local-timestamp-millis"}]}]}`

type (
	usual struct {
		Local   *time.Time
		Ignored string
		L       int64
		N       int
		I       int32
		S       string
		B       bool
		D       float64
		T       time.Time
		In      nested
		Maybe   *nested
	}
	nested struct {
		L int64
		O *string
	}
)

// agrees holds the Direct to the Binding on some bytes, and on the value that they are.
func agrees(t *testing.T, c plain[usual], d *Direct, data []byte) {
	want, err := c.Decode(data)
	var got usual
	if !d.Decode(data, unsafe.Pointer(&got)) {
		return
	}
	if math.IsNaN(got.D) && math.Float64bits(got.D) == math.Float64bits(want.D) {
		got.D, want.D = 0, 0
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%x is read as %+v, want %+v, %v", data, got, want, err)
	}
	wantBytes, err := c.Append(nil, want)
	if gotBytes, ok := d.Append(nil, unsafe.Pointer(&got)); ok != (err == nil) || ok && !bytes.Equal(gotBytes, wantBytes) {
		t.Fatalf("%+v is written as %x, want %x, %v", got, gotBytes, wantBytes, err)
	}
}

func TestDirectAgreesWithTheBinding(t *testing.T) {
	c, r := plainOf[usual](t, usualSchema), rand.New(rand.NewPCG(1, 2))
	d := DirectOf(c.schema, reflect.TypeFor[usual]())
	number := func() int64 { return int64(r.Uint64()) >> r.IntN(64) }
	for range 3000 {
		v := usual{L: number(), N: int(number()), I: int32(number()), S: strings.Repeat("\xff", r.IntN(70)), B: r.IntN(2) == 0, D: r.NormFloat64(), T: time.Unix(0, number())}
		if r.IntN(2) == 0 {
			v.In.O, v.Local = new("é"), new(time.UnixMilli(number()>>16))
		}
		if r.IntN(2) == 0 {
			v.Maybe = &nested{number(), v.In.O}
		}
		data, err := c.Append(nil, v)
		if got, ok := d.Append(nil, unsafe.Pointer(&v)); err != nil || !ok || !bytes.Equal(got, data) || !d.Decode(data, unsafe.Pointer(new(usual))) {
			t.Fatalf("%+v is written as %x, want %x, %v", v, got, data, err)
		}
		agrees(t, c, d, data)
		agrees(t, c, d, data[:r.IntN(len(data))])
		agrees(t, c, d, append(data, 0))
		data[r.IntN(len(data))] = byte(number())
		agrees(t, c, d, data)
	}
	if _, ok := d.Append(nil, unsafe.Pointer(&usual{T: time.Unix(1<<40, 0)})); ok {
		t.Error("a time that nanoseconds cannot hold was written")
	}
}

type shouted string

func (s shouted) MarshalText() ([]byte, error) { return []byte(strings.ToUpper(string(s))), nil }

func TestDirectLeavesTheUnusualAlone(t *testing.T) {
	type ring struct{ F *ring }
	for _, c := range []struct {
		field string
		value any
	}{
		{`"string"`, struct{ F shouted }{}},
		{`"long"`, struct{ F int32 }{}},
		{`"long"`, struct{ G int64 }{}},
		{`{"type":"long","logicalType":"time-micros"}`, struct{ F int64 }{}},
		{`{"type":"long","connect.name":"io.debezium.time.MicroTime"}`, struct{ F time.Duration }{}},
		{`["null","long"]`, struct{ F int64 }{}},
		{`["null","long","string"]`, struct{ F *int64 }{}},
		{`["null","R"]`, ring{}},
	} {
		schema, err := Parse(`{"type":"record","name":"R","fields":[{"name":"F","type":` + c.field + `}]}`)
		if err != nil || DirectOf(schema, reflect.TypeOf(c.value)) != nil {
			t.Errorf("%T as %s is direct, or %v", c.value, c.field, err)
		}
	}
}

func FuzzDirectAgreesWithTheBinding(f *testing.F) {
	c := plainOf[usual](f, usualSchema)
	d := DirectOf(c.schema, reflect.TypeFor[usual]())
	seed, _ := c.Append(nil, usual{S: "x", T: time.Unix(1, 0), Maybe: &nested{O: new("y")}})
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) { agrees(t, c, d, data) })
}
