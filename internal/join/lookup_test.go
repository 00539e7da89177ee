package join_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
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

func TestANewLookupReadsItsTableFirst(t *testing.T) {
	eachTrial(t, 40, func(t trial) {
		s, rows := t.stream("left", 0), t.table("right", 0)
		if t.IntN(2) == 0 { // the rows come through one more repartition
			rows = topology.ToTable(topology.Map(rows.Updates(), func(_ string, row *string) string { return *row }).
				Repartition("again", codec.String), "copy", codec.String)
		}
		// The second table is itself made by a lookup, and the third lookup closes a circle.
		found := topology.LeftLookup(s, rows, "first", codec.String, leftOuter)
		found.To(text("out"))
		topology.Lookup(t.stream("more", 0), topology.ToTable(found, "found", codec.String), "second", codec.String, inner).To(text("chained"))
		topology.Lookup(s, topology.ToTable(s, "own", codec.String), "third", codec.String, inner).To(text("circle"))

		before := topology.New()
		topology.From(before, text("other"), watermark.Monotonic()).To(text("elsewhere"))
		n := 1 + t.Int32N(3)
		options := []topologytest.Option{topologytest.Chaos(t.seed), topologytest.Partitions(n), topologytest.Memory(pick[int64](t.Rand, 1, 64<<20))}
		if !t.vouched {
			options = append(options, topologytest.Partitions(1+t.Int32N(4), "right"))
		}
		d := topologytest.New(t, before, options...)
		t.driver = d
		want, chained, tableKeys := map[event]int{}, map[event]int{}, pick(t.Rand, 0, 1, 12, 12)
		d.Together(func() {
			if err := d.Deploy(t.builder); err != nil {
				t.Fatal(err)
			}
			for i := range 12 {
				key, result := fmt.Sprint("k", i), "record+-"
				if i < tableKeys {
					// Rows that are later than the stream, and further apart than the skew allowed.
					topologytest.NewInput(d, text("right")).Send(key, "row", time.UnixMilli(int64(i+1)*1e6))
					result = "record+row"
				}
				topologytest.NewInput(d, text("left")).Send(key, "record", time.UnixMilli(2))
				topologytest.NewInput(d, text("more")).Send(key, "more", time.UnixMilli(1))
				want[event{key, result, 2}], chained[event{key, "more+" + result, 1}] = 1, 1
			}
		})
		expectSame(t.T, "out", standing(t.T, t.read("out")), want)
		expectSame(t.T, "chained", standing(t.T, t.read("chained")), chained)
	})
}
