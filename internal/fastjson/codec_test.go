package fastjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

type (
	inner struct {
		E uint16
		T time.Time
	}
	Deep   struct{ D time.Duration }
	Behind struct {
		*Deep
		W float64 `json:",omitempty"`
	}
	caption string

	// usual is read and written with no help from encoding/json.
	usual struct {
		S string
		inner
		*Behind
		Deep2  Deep `json:"deep,omitzero"`
		I      int64
		N      int8
		H      int32 `json:"-"`
		Dash   int32 `json:"-,"` //nolint:staticcheck // it is named "-"
		U      uint64
		F      float64
		G      float32
		B      bool
		P      *usual
		O      *int
		L      []int
		Z      []usual `json:",omitempty"`
		Y      []byte
		M      map[string]string
		Keys   caption    `json:"k_s,omitempty"`
		Lower  string     `json:"s,omitzero"`
		When   time.Time  `json:"é,omitzero"`
		Maybe  *time.Time `json:",omitempty"`
		hidden int
	}

	byPointer struct{ V int }
	byValue   uint8
	never     struct{ V int }

	// mixed has parts that are handed to encoding/json.
	mixed struct {
		S  string
		A  [2]byPointer
		K  map[int]byPointer
		R  json.RawMessage
		J  json.Number `json:",omitempty"`
		X  any
		I  json.Marshaler `json:",omitempty"`
		O  **int
		V  byPointer
		P  *mixed
		Z  []byPointer
		Y  []byValue
		B  byValue
		IP netip.Addr
		Q  struct {
			Q int `json:",string"`
		}
		N struct {
			V never `json:",omitzero"`
		}
		T timed
		*Through
	}
	Through struct{ W byPointer }
	timed   struct{ time.Time }

	tree   []tree
	Loop   struct{ *Loop }
	twice  struct{ E int }
	rivals struct {
		inner
		twice
	}
	shadow struct {
		inner
		E string
	}
	namedPointer *byPointer
)

func (b *byPointer) MarshalJSON() ([]byte, error) { return fmt.Appendf(nil, `[ %d, "<" ]`, b.V), nil }
func (b *byPointer) UnmarshalJSON(data []byte) error {
	b.V += len(data)
	return nil
}
func (b byValue) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "v%d", uint8(b)), nil }
func (b *byValue) UnmarshalText(data []byte) error {
	*b = byValue(len(data))
	return nil
}
func (*never) IsZero() bool { return false }

// writes compares with encoding/json, and reports whether the fast path did the work.
func writes[T any](t *testing.T, c *Codec[T], v T) bool {
	got, ok := c.Append([]byte("x,"), v)
	if want, err := json.Marshal(v); ok && (err != nil || string(got) != "x,"+string(want)) {
		t.Errorf("%T is written as\n%s, want\n%s, %v", v, got, want, err)
	}
	return ok
}

// comparer returns a function that reads data and writes it again, and reports whether the fast path did both.
func comparer[T any]() func(*testing.T, []byte) bool {
	c := For[T]()
	return func(t *testing.T, data []byte) bool {
		var want T
		err := json.Unmarshal(data, &want)
		scratch := bytes.Clone(data)
		got, ok := c.Decode(scratch)
		clear(scratch) // a value must keep nothing of a fetched batch
		if ok && (err != nil || !reflect.DeepEqual(got, want)) {
			t.Errorf("%.300q as %T is\n%+v, want\n%+v, %v", data, got, got, want, err)
		}
		return writes(t, c, want) && ok
	}
}

var comparers = []func(*testing.T, []byte) bool{
	comparer[usual](), comparer[mixed](), comparer[*mixed](), comparer[[]usual](), comparer[tree](), comparer[Loop](),
	comparer[shortcuts](), comparer[rivals](), comparer[shadow](), comparer[struct{ *inner }](), comparer[struct{ V namedPointer }](),
	comparer[struct{ T struct{ time.Time } }](), comparer[struct{ V struct{ byPointer } }](),
	comparer[struct {
		inner `json:"P"`
	}](),
	comparer[struct {
		Deep `json:"P"`
		A    int `json:"a<b"`
		B    int `json:"a'b"` //nolint:staticcheck // a name that is refused
	}](),
	comparer[struct {
		caption
		time.Duration
	}](),
	comparer[int64](), comparer[uint8](), comparer[float32](), comparer[float64](), comparer[string](), comparer[time.Time](),
	comparer[*bool](), comparer[[]byte](), comparer[map[string]string](),
}

var (
	names  = strings.Fields(`S s ſ \u0053 E T t D W deep I N H - U F G B P P O L Z Z Y M k_s K_S K_s é É Maybe hidden A K R J X V IP Q a<b Duration other`)
	values = strings.Fields(`null null 0 -0 -0.0 7 -7 01 - 127 128 -128 -129 255 256 65536 1.5 1. .5 1e2 1e 1e-7 1E-400 1e21 0.000001 3.4028236e38 1e999
		9223372036854775807 9223372036854775808 -9223372036854775808 -9223372036854775809 18446744073709551615 18446744073709551616 36893488147419103232
		true false tru nul "" "x" "12" "AQI=" "AQ\nI=" "\/\ud800" "\ud83d\ude00\u00E9\u2028" "\ud83d\u0041" "\u+123" "\x" "<é>&\"\\\b\f\r\t\u0001\u007f" "a-longer-text-é-of-words\n"
		"2026-01-01T12:00:00Z" "2026-01-01T12:00:00.123456789+05:30" "2026-01-01T12:00:00+00:00" "2026-01-01T12:00:00\u005a" "2026-02-30T12:00:00Z"
		"2026-01-01T1:00:00,5+24:00" "0001-01-01T00:00:00Z" "10.0.0.1" [] [1,null] [1,2,3] [1,] [null] [[],[[]]] {} {"a":"b","<":""} {"a":null} {"7":1} {"a"} {"Q":"1"}`)
)

func randomObject(r *rand.Rand, depth int) string {
	pick := func(words ...string) string { return words[r.IntN(len(words))] }
	space := func() string { return pick("", "", "", "", " ", "\n\t\r") }
	var members []string
	name := pick(names...)
	for range r.IntN(4) {
		if r.IntN(4) > 0 { // otherwise it is given twice
			name = pick(names...)
		}
		value := pick(values...)
		if depth > 0 && (name == "P" || name == "deep") {
			value = randomObject(r, depth-1)
		} else if depth > 0 && name == "Z" && r.IntN(3) > 0 {
			value = "[" + randomObject(r, depth-1) + pick("]", ",null]", " , {} ]")
		}
		members = append(members, space()+`"`+name+`"`+space()+":"+space()+value+space())
	}
	return "{" + strings.Join(members, ",") + "}"
}

func TestEveryValueInEveryFieldIsAsTheStandardHasIt(t *testing.T) {
	for _, value := range values {
		for i, compare := range comparers {
			compare(t, []byte(value))
			for _, name := range names {
				if i < 16 { // the structs
					compare(t, fmt.Appendf(nil, `{"%s":%s}`, name, value))
				}
			}
		}
	}
}

func TestRandomObjectsAreAsTheStandardHasThem(t *testing.T) {
	r, fast := rand.New(rand.NewPCG(1, 2)), 0
	for i := 0; i < 20_000 && !t.Failed(); i++ {
		data := []byte(randomObject(r, 2))
		if comparers[1](t, data); comparers[0](t, data) {
			fast++
		}
	}
	if fast < 5000 {
		t.Errorf("only %d took the fast path", fast)
	}
}

func TestWritingWhatNoJSONDecodesTo(t *testing.T) {
	c, r := For[usual](), rand.New(rand.NewPCG(3, 4))
	floats := []float64{math.NaN(), math.Inf(-1), math.Copysign(0, -1), 1e-6, 1e21, 1e-9, 1e-10, float64(math.Nextafter32(1e-6, 0)), math.Nextafter(1e21, 0)}
	for range 5000 {
		floats = append(floats, math.Float64frombits(r.Uint64()), float64(math.Float32frombits(r.Uint32())))
	}
	for _, f := range floats {
		writes(t, c, usual{F: f, Behind: &Behind{W: f}})
		writes(t, c, usual{G: float32(f)})
	}
	for b := range 0x2100 {
		writes(t, c, usual{S: "a" + string(rune(b)), Keys: caption([]byte{byte(b)})})
		writes(t, c, usual{S: string(rune(b)) + "\ufffd"})
	}
	for _, at := range []time.Time{time.Now(), time.Unix(1<<40, 0), time.Unix(0, 0).In(time.FixedZone("", 25*3600)), time.Time{}.In(time.FixedZone("", 90))} {
		writes(t, c, usual{When: at, Maybe: &at, hidden: 1})
	}
	ring := &usual{}
	if ring.P = ring; writes(t, c, *ring) {
		t.Error("a cycle was written")
	}
	writes(t, For[mixed](), mixed{I: &byPointer{1}, X: byPointer{2}, J: "x"})
	writes(t, For[mixed](), mixed{I: &byPointer{1}, X: byPointer{2}})
	writes(t, For[struct{ C chan int }](), struct{ C chan int }{})
}

func TestTheUsualTakesTheFastPath(t *testing.T) {
	if c := For[usual](); !c.reading.closed || !c.writing.closed {
		t.Error("a part of the usual type is left to encoding/json")
	}
	if !comparers[0](t, []byte(seeds[0])) || !comparers[1](t, []byte(seeds[1])) {
		t.Error("the fast path gave up")
	}
}

var seeds = []string{
	`{"S":"a\u00e9\ud83d\ude00\n","E":1,"T":"2026-01-01T12:00:00.5+01:00","D":5,"I":-9223372036854775808,"U":18446744073709551615,"F":1e-7,"G":0.1,"B":true,
	"P":{"P":null,"L":[1,2]},"L":[],"Z":[{"n":1}],"Y":"AQI=","M":{"a":"x"},"other":{"a":[true,-1.5e+3]}}`,
	`{"S":"x","A":[1,2,3],"K":{"7":"x"},"R":{"a": [1]},"J":1.50,"X":[{"a":null},1,"x"],"O":1,"V":null,"IP":"::1","Q":{"Q":"12"},"W":1,"P":{"V":1}}`,
	`{"Z":[{"I":1,"N":2}],"Z":[{"I":3}]}`, `{"M":{"a":"x"},"M":{"c":""}}`, "{\"S\":\"12345678\xff\"}", "{\"S\":\"1234\t5678\"}", `{} x`, "{}\x00", `{"a":1,}`, ``,
	strings.Repeat("[", 10_001) + strings.Repeat("]", 10_001),
}

func FuzzAgreesWithTheStandard(f *testing.F) {
	for _, seed := range append(seeds, values...) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, compare := range comparers {
			compare(t, data)
		}
		writes(t, For[string](), string(data))
	})
}
