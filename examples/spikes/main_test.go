package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/topology/topologytest"
)

const transcript = `2025-06-01 12:00:00  search  40
2025-06-01 12:00:01  search  300
2025-06-01 12:00:02  search  45
2025-06-01 12:00:03  search  120
2025-06-01 12:00:04  search  150
    search  {"active":true,"peak":150}
2025-06-01 12:00:05  search  55
2025-06-01 12:00:06  search  210
2025-06-01 12:00:07  search  50
2025-06-01 12:00:08  search  42
    search  {"active":false,"peak":210}
`

func TestDemo(t *testing.T) {
	var out strings.Builder
	if err := demo(t.Context(), &out); err != nil || out.String() != transcript {
		t.Errorf("error %v, and the output\n%swant\n%s", err, &out, transcript)
	}
}

func TestEachSurgeIsReportedOnceThroughCrashes(t *testing.T) {
	d := topologytest.New(t, build())
	in := topologytest.NewInput(d, rates)
	for _, rate := range []int64{500, 100, 99, 101, 60, 60, 100, 110} {
		in.Send("search", rate, d.Now())
		in.Send("calm", 10, d.Now())
		d.Crash()
	}
	var got []Surge
	for _, r := range topologytest.NewOutput(d, surges).Read() {
		got = append(got, r.Value)
	}
	if want := []Surge{{Active: true, Peak: 500}, {Peak: 500}, {Active: true, Peak: 110}}; !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
