package query

import (
	"reflect"
	"testing"
)

func TestCursorGolden(t *testing.T) {
	c := cursor{partition: 3, ordinal: -2, stored: []byte("\x01key")}
	if got, err := parseCursor("AQMDAWtleQ"); c.String() != "AQMDAWtleQ" || err != nil || !reflect.DeepEqual(got, c) {
		t.Fatalf("%s parses as %+v, %v", c, got, err)
	}
}

func FuzzCursor(f *testing.F) {
	f.Add("AQMDAWtleQ")
	f.Add("Af____8PAA")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parseCursor(text)
		if err != nil {
			return
		}
		if again, err := parseCursor(c.String()); err != nil || c.partition < 0 || !reflect.DeepEqual(again, c) {
			t.Fatalf("%+v came back as %+v, %v", c, again, err)
		}
	})
}
