package main

import (
	"testing"
	"time"

	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

func TestAMinuteSurvivesACrash(t *testing.T) {
	d := topologytest.New(t, sales())
	in, out := topologytest.NewInput(d, orders), topologytest.NewOutput(d, totals)
	nine := time.Date(2025, time.January, 1, 9, 0, 0, 0, time.UTC)

	in.Send("north", Order{At: nine.Add(10 * time.Second), Cents: 450}, d.Now())
	d.Crash()
	in.Send("north", Order{At: nine.Add(40 * time.Second), Cents: 300}, d.Now())
	out.Read() // the early panes
	in.Watermark(nine.Add(time.Minute))

	got := out.Read()
	if len(got) != 1 || got[0].Value != 750 || got[0].Pane.Timing != window.OnTime {
		t.Errorf("got %+v, want one on-time pane of 750", got)
	}
}
