package shape_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/shape"
)

func counts(w shape.Windows) *shape.Shape {
	return &shape.Shape{
		Kind: shape.Windowed, Windows: &w, Mode: "accumulating", Layout: shape.ByWindow, Aggregate: "sum", Accumulator: "number", Keys: []string{"string"},
		Trigger: &shape.Trigger{Op: "repeat", Children: []shape.Trigger{{Op: "watermark"}}},
	}
}

// The first release stored these, and nothing else of a shape.
func TestLabelsKeepTheirWords(t *testing.T) {
	const rest = "; sum as number; accumulating; repeat(watermark); keys as string; by window"
	keys, values := []string{"string"}, []string{"int64"}
	for want, s := range map[string]*shape.Shape{
		"fixed 1m" + rest:                         counts(shape.Windows{Kind: shape.Sliding, Size: 60_000, Every: 60_000}),
		"sliding 1h every 1m30s offset 5s" + rest: counts(shape.Windows{Kind: shape.Sliding, Size: 3_600_000, Every: 90_000, Offset: 5000}),
		"sessions 250ms" + rest:                   counts(shape.Windows{Kind: shape.Sessions, Size: 250}),
		"3 records every 2" + rest:                counts(shape.Windows{Kind: shape.Count, Size: 3, Every: 2}),
		"global" + rest:                           counts(shape.Windows{Kind: shape.Global}),

		"table; rows as int64; keys as string; layout 1":               {Kind: shape.Table, Keys: keys, Values: values},
		"join-by-foreign-key; rows as int64; keys as string; layout 1": {Kind: shape.ForeignJoin, Variant: "join", Keys: keys, Values: values},
		"subscribers in slots; keys as string and string; layout 1":    {Kind: shape.Subscribers, Keys: []string{"string", "string"}},
		"keys as string; values as int64":                              {Kind: shape.Repartition, Keys: keys, Values: values},
	} {
		if got := s.Label(); got != want {
			t.Errorf("the label is %q, want %q", got, want)
		}
	}
}

func TestAFormatReadsThoseThatItEvolvedFrom(t *testing.T) {
	once := shape.Evolved("a", "b")
	twice := shape.Evolved(once, "c")
	for _, c := range []struct {
		now, stored string
		reads       bool
	}{
		{"a", "a", true},
		{once, "a", true},
		{twice, "a", true},
		{twice, once, true},
		{"list of " + once + " and " + twice, "list of a and " + once, true},
		{"a", once, false},
		{once, "b", false},
		{once, twice, false},
		{shape.Evolved("a", "c"), once, false},
	} {
		if shape.Reads(c.now, c.stored) != c.reads {
			t.Errorf("that %q reads %q is not %t", c.now, c.stored, c.reads)
		}
	}
}

func storing[T any](role string, c codec.Codec[T]) *shape.Shape {
	s := &shape.Shape{Kind: shape.Table}
	s.Stores(role, shape.Typed{Codec: c, Type: reflect.TypeFor[T]()})
	return s
}

func rows[T any]() *shape.Shape { return storing("rows", codec.JSON[T]()) }
func keys[T any]() *shape.Shape { return storing(shape.KeysRole, codec.JSON[T]()) }

func byHand[T any]() *shape.Shape {
	return storing("rows", codec.New("mine", func(dst []byte, _ T) ([]byte, error) { return dst, nil }, func([]byte) (v T, _ error) { return v, nil }))
}

type (
	ab   struct{ A, B int32 }
	ba   struct{ B, A int32 }
	abc  struct{ A, B, C int32 }
	tree struct {
		A    int32
		Kids []tree
	}
)

func TestAChangeOfTypeIsJudgedByWhatItDoesToStoredValues(t *testing.T) {
	type renamedInGo struct {
		First int32 `json:"A"`
		B     int32
	}
	type optional struct {
		A, B int32
		C    int32 `json:",omitempty"`
	}
	type embedding struct{ ab }
	for name, c := range map[string]struct {
		stored, now *shape.Shape
		says        string // nothing, if the change is as good as none
		refused     bool
	}{
		"another order":        {stored: rows[ab](), now: rows[ba]()},
		"another name in Go":   {stored: rows[ab](), now: rows[renamedInGo]()},
		"embedded":             {stored: rows[ab](), now: rows[embedding]()},
		"wider":                {stored: rows[ab](), now: rows[struct{ A, B int64 }]()},
		"recursive":            {stored: rows[tree](), now: rows[tree]()},
		"a new field":          {rows[ab](), rows[abc](), "field C of its rows is new", false},
		"a field is gone":      {rows[abc](), rows[ab](), "field C of its rows is gone", true},
		"deep down":            {rows[map[string][]abc](), rows[map[string][]ab](), "[][].C", true},
		"narrower":             {rows[[]int64](), rows[[]int32](), "was int64, and is now int32", true},
		"past a float's exact": {rows[int64](), rows[float64](), "was int64, and is now float64", true},
		"no longer null":       {rows[struct{ A *int32 }](), rows[struct{ A int32 }](), "read as zero", true},
		"a time for a number":  {rows[struct{ A int64 }](), rows[struct{ A time.Time }](), "time.Time", true},

		"a key in another order":   {keys[ab](), keys[ba](), "has moved", true},
		"a key with a new field":   {keys[ab](), keys[abc](), "would not find their state", true},
		"one that is left out":     {keys[ab](), keys[optional](), "is new", false},
		"by hand in another order": {byHand[ab](), byHand[ba](), "has moved", true},
		"by hand and wider":        {byHand[int32](), byHand[int64](), "was int32", true},

		"evolved":                   {stored: rows[abc](), now: storing("rows", codec.Evolve(codec.JSON[abc](), func(abc) ab { return ab{} }, codec.JSON[ab]()))},
		"evolved from another type": {rows[abc](), storing("rows", codec.Evolve(codec.JSON[ab](), func(ab) ba { return ba{} }, codec.JSON[ba]())), "is gone", true},
	} {
		v := shape.Compare(c.stored, c.now)
		said := strings.Join(append(v.Refusals, v.Notes...), "; ")
		if (len(v.Refusals) > 0) != c.refused || !strings.Contains(said, c.says) || c.says == "" && said != "" {
			t.Errorf("%s: %+v", name, v)
		}
	}
}

func TestADeployThatAddedAFieldCanBeRolledBack(t *testing.T) {
	stored := rows[abc]().After(rows[ab]())
	if v := shape.Compare(stored, rows[ab]()); len(v.Refusals) > 0 || len(v.Notes) != 1 {
		t.Errorf("%+v", v)
	}
}

func FuzzAStoredShapeIsComparedOrRefused(f *testing.F) {
	all := []*shape.Shape{counts(shape.Windows{Kind: shape.Global}), rows[tree](), keys[ab](), byHand[abc]()}
	for _, s := range all {
		f.Add(shape.Encode(shape.Record{Shape: s}))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := shape.Decode[shape.Record]("a shape", data)
		if err != nil || record.Shape.Check() != nil {
			return
		}
		for _, s := range all {
			shape.Compare(record.Shape, s.After(record.Shape))
		}
		if v := shape.Compare(record.Shape, record.Shape); len(v.Refusals) > 0 {
			t.Errorf("a shape refuses itself: %v", v.Refusals)
		}
	})
}
