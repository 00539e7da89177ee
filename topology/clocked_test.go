package topology_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

func sumEachSecond(mode window.Option, trigger window.Trigger) func(stream) stream {
	return func(s stream) stream {
		placed := s.Repartition("placed", codec.Int64)
		return topology.Aggregate(topology.Window(placed, window.Global(), window.When(trigger), mode), "sums", topology.Sum(self))
	}
}

// Partial sums cross the repartition here, and the panes must not show it.
func TestAGlobalWindowOnTheClockGivesEachPeriodsSumsBehindARepartition(t *testing.T) {
	for seed := range uint64(12) {
		mode := []window.Option{window.Accumulating, window.Discarding, window.Retracting}[seed%3]
		r := newRig(t, chain(sumEachSecond(mode, window.Every(time.Second))), topologytest.Partitions(3), topologytest.Chaos(seed))
		random, totals := rand.New(rand.NewPCG(seed, 1)), map[string]int64{}
		for period := range 8 {
			want := map[string]int64{}
			if seed%3 == 1 {
				clear(totals)
			}
			r.Together(func() {
				for range random.IntN(30) {
					key, value := fmt.Sprint("k", random.IntN(4)), 1+random.Int64N(9)
					totals[key] += value
					want[key] = totals[key]
					r.feed(fmt.Sprintf("%s@%d=%d", key, 50*period+random.IntN(120), value))
				}
			})
			r.expect("")
			r.Advance(time.Second)
			got := map[string]int64{}
			for _, pane := range r.out.Read() {
				if !pane.Retraction {
					got[pane.Key] += pane.Value
				}
			}
			if !maps.Equal(got, want) {
				t.Fatalf("seed %d, period %d: %v, want %v", seed, period, got, want)
			}
		}
	}
}
