package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/topology/topologytest"
)

const transcript = `2025-06-01 20:00:00  ana  {"minutes":10}
2025-06-01 20:50:00  ana  {"minutes":5}
    bills    ana@2025-06-01T20:00:00.000Z/2025-06-01T20:30:00.000Z  60  on-time
2025-06-01 21:30:00  ben  {"minutes":20}
    bills    ana@2025-06-01T20:50:00.000Z/2025-06-01T21:20:00.000Z  55  on-time
2025-06-02 00:10:00  ben  {"minutes":1}
    bills    ben@2025-06-01T21:30:00.000Z/2025-06-01T22:00:00.000Z  70  on-time
    revenue  all@2025-06-01T00:00:00.000Z/2025-06-02T00:00:00.000Z  185  on-time
2025-06-01 20:25:00  ana  {"minutes":15}
    bills    ana@2025-06-01T20:00:00.000Z/2025-06-01T20:30:00.000Z  60  retracted
    bills    ana@2025-06-01T20:50:00.000Z/2025-06-01T21:20:00.000Z  55  retracted
    bills    ana@2025-06-01T20:00:00.000Z/2025-06-01T21:20:00.000Z  80  late
    revenue  all@2025-06-01T00:00:00.000Z/2025-06-02T00:00:00.000Z  185  retracted
    revenue  all@2025-06-01T00:00:00.000Z/2025-06-02T00:00:00.000Z  150  late
`

func TestDemo(t *testing.T) {
	var out strings.Builder
	if err := demo(t.Context(), &out); err != nil || out.String() != transcript {
		t.Errorf("error %v, and the output\n%swant\n%s", err, &out, transcript)
	}
}

func TestASessionThatGrowsPastMidnightMovesToTheNextDay(t *testing.T) {
	midnight := time.Date(2025, time.June, 2, 0, 0, 0, 0, time.UTC)
	d := topologytest.New(t, build(), topologytest.Partitions(3))
	in := topologytest.NewInput(d, plays)
	in.Send("ana", Play{10}, midnight.Add(-40*time.Minute))
	in.Watermark(midnight.Add(time.Hour))
	d.Crash()
	in.Send("ana", Play{20}, midnight.Add(-20*time.Minute))
	d.End()

	var got []string
	for _, r := range topologytest.NewOutput(d, revenue).Read() {
		got = append(got, fmt.Sprint(r.Time.Day(), r.Value, r.Retraction))
	}
	if want := []string{"1 60 false", "1 60 true", "2 80 false"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
