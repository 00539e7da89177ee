package main

import (
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

func TestEveryJobSumsItsInput(t *testing.T) {
	overlap := map[string]int64{"sliding": 12, "sliding120": 120}
	for name, j := range jobs {
		d := topologytest.New(t, j.build("in", "out"))
		for _, n := range []int64{2, 5} {
			if name == "json" {
				topologytest.NewInput(d, topology.NewTopic("in", codec.String, codec.JSON[purchase]())).Send("a", purchase{Amount: n}, time.Unix(1, 0))
			} else {
				topologytest.NewInput(d, topology.NewTopic("in", codec.String, codec.Int64)).Send("a", n, time.Unix(1, 0))
			}
		}
		d.End()
		var sum int64
		for _, r := range topologytest.NewOutput(d, topology.NewTopic("out", codec.String, codec.Int64)).Read() {
			sum += r.Value
		}
		if want := 7 * max(1, overlap[name]); sum != want {
			t.Errorf("%s: the results add up to %d, want %d", name, sum, want)
		}
	}
}
