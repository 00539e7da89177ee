package flow_test

import (
	"testing"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

func TestTheNextBeatIsTheEarliestOfAnyStep(t *testing.T) {
	beats := flow.Beats{Known: true, Times: []flow.Beat{{Every: 10}, {Every: 25, Offset: 2}}}
	for watermark, want := range map[int64]int64{-1: 0, 0: 2, 2: 10, 20: 27, wire.EndOfTime: wire.EndOfTime} {
		if got := beats.Next(watermark); got != want {
			t.Errorf("the beat after %d is %d, want %d", watermark, got, want)
		}
	}
	if unknown, none := (flow.Beats{}).Next(7), (flow.Beats{Known: true}).Next(7); unknown != 8 || none != wire.EndOfTime {
		t.Errorf("after 7 comes %d if beats are unknown, and %d if there are none", unknown, none)
	}
}
