package main

import (
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

const transcript = `2025-06-01 12:05:00  ana  {"team":"red","points":5}
    red@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  5  early
2025-06-01 12:20:00  ben  {"team":"blue","points":9}
    blue@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  9  early
2025-06-01 12:40:00  cai  {"team":"red","points":3}
    red@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  8  early
2025-06-01 13:02:00  ana  {"team":"red","points":2}
    blue@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  9  on-time
    red@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  8  on-time
    red@2025-06-01T13:00:00.000Z/2025-06-01T14:00:00.000Z  2  early
2025-06-01 12:55:00  dev  {"team":"red","points":4}
    red@2025-06-01T12:00:00.000Z/2025-06-01T13:00:00.000Z  12  late
`

func TestDemo(t *testing.T) {
	var out strings.Builder
	if err := demo(t.Context(), &out); err != nil || out.String() != transcript {
		t.Errorf("error %v, and the output\n%swant\n%s", err, &out, transcript)
	}
}

func TestScoresCountForADayAfterTheirHour(t *testing.T) {
	noon := time.Date(2025, time.June, 1, 12, 0, 0, 0, time.UTC)
	d := topologytest.New(t, build(), topologytest.Partitions(3))
	in := topologytest.NewInput(d, scores)
	in.Watermark(noon.Add(25*time.Hour - time.Millisecond))
	in.Send("ana", Score{"red", 5}, noon)
	in.Watermark(noon.Add(25 * time.Hour))
	in.Send("ben", Score{"red", 7}, noon)

	if panes := topologytest.NewOutput(d, board).Read(); len(panes) != 1 || panes[0].Value != 5 || panes[0].Pane.Timing != window.Late {
		t.Errorf("got %+v, want one late pane of 5", panes)
	}
	if letters := d.DeadLetters(); len(letters) != 1 || string(letters[0].Key) != "ben" || letters[0].Reason != "late" {
		t.Errorf("got the dead letters %+v, want the second score", letters)
	}
}
