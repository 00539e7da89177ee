package topology_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

func idOfValue(_ string, n int64) string { return fmt.Sprint(n) }

func TestDeduplicateWithinAHorizon(t *testing.T) {
	eachSeed(t, 10, func(t *testing.T, seed uint64, random *rand.Rand) {
		r := newRig(t, chain(func(s stream) stream { return s.Deduplicate("once", time.Minute, idOfValue) }),
			topologytest.Chaos(seed), topologytest.Memory(pick[int64](random, 1, 1<<20)))
		r.Together(func() { r.feed("a@10=1 a@10=1 b@10=1 a@11=2 a@69=1 a@5=2 a@70=1 a@71=1") })
		r.expect("a=1 b=1 a=2 a=1")
		r.feed("a@11=2 a@12=3 a@12=3")
		r.expect("a=3")
		r.expectDead("late")
		if r.feed("c@1000=1"); r.StateEntries() != 3 {
			t.Errorf("%d entries are left, want the last id, its expiry and the state's shape", r.StateEntries())
		}
	})
}

func TestDeduplicateAndReorderMistakes(t *testing.T) {
	_, err := chain(func(s stream) stream {
		return sumPerMinute(window.Retracting)(s).Deduplicate("once", 0, nil).Reorder("ordered", nil).Repartition("moved", codec.Int64)
	}).Describe()
	mustMention(t, fmt.Sprint(err), `deduplicate "once": its function is nil`, "time to live", `reorder "ordered": its input has retractions`)
}
