//go:build unix

package integration

import (
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

// The narrow topic grows within the stage's count of tasks, or past it.
func TestOneOfAStagesTopicsGrowsAndItsKeysStayInOrder(t *testing.T) {
	for name, c := range map[string]struct {
		pattern bool
		to      int
	}{"merged": {false, 3}, "of a pattern": {true, 5}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			wide, narrow := w.CreateTopic(w.Name("site")+"-wide", 4), w.CreateTopic(w.Name("site")+"-narrow", 2)
			copying := func() *topology.Builder {
				b := topology.New()
				if c.pattern {
					moved := topology.From(b, text("sites"), watermark.Monotonic(), topology.TopicsMatching(regexp.QuoteMeta(w.Name("site"))+"-.*")).
						Repartition("moved", codec.String)
					topology.ToTable(moved, "rows", codec.String).InLogOrder()
					moved.To(text(w.Out))
					return b
				}
				topology.From(b, text(wide), watermark.Monotonic(), topology.PartitionedByKey()).
					Merge(topology.From(b, text(narrow), watermark.Monotonic(), topology.PartitionedByKey())).
					Repartition("moved", codec.String).To(text(w.Out))
				return b
			}
			want, written := map[string][]string{}, 0
			// Each key has one producer, which knows one of the counts.
			write := func(topic string, known ...int) {
				var records []*kgo.Record
				for n := range 200 {
					written++
					key, value := topic+strconv.Itoa(n%20), strconv.Itoa(written)
					records, want[key] = append(records, kafkatest.Record(topic, int32(byMurmur(key, known[n%len(known)])), key, value, second(written))), append(want[key], value)
				}
				(&tally{world: w}).produce(records)
			}
			await := func() { w.eventually("all is copied", func() bool { return len(w.results.Drain()) >= written }) }
			rescale := func() {
				in := w.prepare(copying(), new(network))
				w.check(in.launch(in.app.Rescale).wait())
			}
			write(wide, 4)
			write(narrow, 2)
			in := w.run(copying())
			await()
			in.stop()

			write(narrow, 2)
			w.grow(narrow, c.to)
			write(narrow, 2, c.to)
			write(narrow, c.to)
			write(wide, 4)
			w.run(copying()).fails(panestream.ErrPartitions, narrow+" has grown from 2 partitions to "+strconv.Itoa(c.to), "Rescale")
			rescale()
			in = w.run(copying())
			await()
			in.stop()

			// The rescale has passed the counts on.
			write(wide, 4)
			w.grow(wide, 6)
			write(wide, 6, 4)
			write(wide, 6)
			w.run(copying()).fails(panestream.ErrPartitions, wide+" has grown from 4 partitions to 6")
			rescale()
			w.run(copying())
			await()
			got := map[string][]string{}
			for _, r := range w.results.Drain() {
				got[string(r.Key)] = append(got[string(r.Key)], string(r.Value))
			}
			for key, values := range want {
				if !slices.Equal(got[key], values) {
					t.Fatalf("%s has %v, want %v", key, got[key], values)
				}
			}
		})
	}
}
