package topology_test

import (
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// With two partitions and then three, the key a moves to a task that starts with no watermark. Its
// first minute is complete by then, and a late record must not give that minute a second on-time pane.
func TestNoWayToAWindowReopensItAfterItsSourceHasGrown(t *testing.T) {
	other, sums := topology.NewTopic("other", codec.String, codec.Int64), sumPerMinute(window.AllowedLateness(time.Hour), window.Retracting)
	for name, build := range map[string]func(*topology.Builder) stream{
		"through a table": func(b *topology.Builder) stream {
			rows := topology.FromTable(b, "rows", numbers, watermark.Monotonic(), topology.PartitionedByKey())
			return topology.Map(rows.Updates(), func(_ string, n *int64) int64 { return *n })
		},
		"through a repartition": func(b *topology.Builder) stream {
			placed := topology.From(b, other, watermark.Monotonic()).Repartition("placed", codec.Int64)
			return topology.From(b, numbers, watermark.Monotonic(), topology.PartitionedByKey()).Merge(placed)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := topology.New()
			sums(build(b)).To(results)
			r := newRig(t, b, topologytest.Partitions(2))
			late, all := r, []rig{r}
			if name == "through a repartition" {
				late = r.into(other)
				late.in.Watermark(time.Unix(200, 0))
				all = append(all, late)
			}
			r.feed("a@10=1 b@200=1")
			r.expect("a[0,60)=1")
			if err := r.Rescale(3, numbers.Name()); err != nil {
				t.Fatal(err)
			}
			late.feed("a@20=2")
			letters := r.expectDead("late")
			for _, input := range slices.Backward(all) {
				input.in.Watermark(time.Unix(210, 0))
			}
			r.expect("")
			r.SendBack(letters...)
			r.expect("-a[0,60)=1 a[0,60)=3/late")
		})
	}
}
