package join_test

import (
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

func TestLookupsSeeTheRowsThatHaveArrived(t *testing.T) {
	eachTrial(t, 30, func(t trial) {
		s, rows, global := t.stream("left", 0), t.table("right", 0), topology.FromGlobal(t.builder, text("global"))
		byKey := func(key, _ string) (string, bool) { return key, true }
		topology.Lookup(s, rows, "inner", codec.String, inner).To(text("inner"))
		topology.LeftLookup(s, rows, "outer", codec.String, leftOuter).To(text("outer"))
		topology.LookupGlobal(s, global, byKey, inner).To(text("global-inner"))
		topology.LeftLookupGlobal(s, global, byKey, leftOuter).To(text("global-outer"))
		d := topologytest.New(t, t.builder, topologytest.Chaos(t.seed), topologytest.Partitions(1+t.Int32N(4)),
			topologytest.Memory(pick[int64](t.Rand, 1, 64<<20)))
		t.driver = d

		versions, sent := t.versions("r", 0), 0
		want := [2]map[event]int{{}, {}}
		for _, e := range t.events("l", 0) {
			for ; sent < len(versions) && t.IntN(2) == 0; sent++ {
				for _, topic := range []string{"right", "global"} {
					if v, in := versions[sent], topologytest.NewInput(d, text(topic)); v.value == "" {
						in.SendNull(v.key, time.UnixMilli(v.time))
					} else {
						in.Send(v.key, v.value, time.UnixMilli(v.time))
					}
				}
			}
			topologytest.NewInput(d, text("left")).Send(e.key, e.value, time.UnixMilli(e.time))
			for i := range want {
				for key, value := range kinds[i].joinRows(map[string]string{e.key: e.value}, lastRows(versions[:sent]), ownKey) {
					want[i][event{key, value, e.time}]++
				}
			}
		}
		t.expectNoDeadLetters()
		for i, topic := range []string{"inner", "outer", "global-inner", "global-outer"} {
			expectSame(t.T, topic, standing(t.T, t.read(topic)), want[i%2])
		}
	})
}
