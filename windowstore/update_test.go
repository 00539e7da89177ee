package windowstore_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/windowstore"
)

func TestAnUpdateThatFailsEmitsNothing(t *testing.T) {
	replica := changelog.NewMemory()
	put := func(s *windowstore.Store, table, key string, value float64) {
		stored, _ := windowstore.NewTable(s, table, codec.JSON[float64](), true).Edit(nil, []byte(key))
		*stored = value
	}
	if err := windowstore.Update("old", replica, func(s *windowstore.Store) { put(s, "a", "k", 1) }, replica.Apply); err != nil {
		t.Fatal(err)
	}
	for want, c := range map[string]struct {
		shape string
		work  func(*windowstore.Store)
	}{
		"«old», but is now «new»": {"new", func(*windowstore.Store) {}},
		"NaN":                     {"old", func(s *windowstore.Store) { put(s, "b", "k", math.NaN()) }},
		"use a shorter key":       {"old", func(s *windowstore.Store) { put(s, "b", strings.Repeat("k", 65<<10), 1) }},
		"my own mistake":          {"old", func(*windowstore.Store) { panic("my own mistake") }},
	} {
		err := windowstore.Update(c.shape, replica, func(s *windowstore.Store) {
			put(s, "a", "k", 2)
			c.work(s)
		}, func(key, _ []byte) { t.Errorf("%s: %q was emitted", want, key) })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
}

func TestAnUpdateKeepsAValueLargerThanARecord(t *testing.T) {
	replica, large := changelog.NewMemory(), bytes.Repeat([]byte("large"), 1<<19)
	var found []byte
	for range 2 {
		err := windowstore.Update("bytes", replica, func(s *windowstore.Store) {
			stored, _ := windowstore.NewTable(s, "t", codec.Bytes, false).Edit(nil, []byte("k"))
			found, *stored = *stored, large
		}, replica.Apply)
		if err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(found, large) {
		t.Errorf("%d bytes came back, want %d", len(found), len(large))
	}
}
