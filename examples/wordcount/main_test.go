package main

import (
	"strings"
	"testing"
)

func TestCountsTheFirstMinute(t *testing.T) {
	var out strings.Builder
	if err := demo(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	for word, count := range map[string]string{"to": "2", "be": "2", "or": "1", "not": "1"} {
		want := "\n" + word + "@2025-01-01T12:00:00.000Z/2025-01-01T12:01:00.000Z  " + count + "\n"
		if strings.Count(out.String(), want) != 1 {
			t.Errorf("the output does not have %q once:\n%s", want, &out)
		}
	}
}
