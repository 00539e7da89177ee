//go:build unix

package integration

import (
	"cmp"
	"math"
	"os"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
	"github.com/panestream/panestream/topology/sketch"
	"github.com/panestream/panestream/window"
)

// everyday writes the results of several steps to one topic, under keys that name the step. A record's value is its second.
func (w *world) everyday() *topology.Builder {
	b := topology.New()
	seconds := topology.MapRecord(w.source(b, func() {}), func(r processor.Record[string, string]) int64 { return r.Time.Unix() })
	write := func(name string, results topology.Stream[string, int64]) {
		topology.Rekey(results, name+"_named", func(key string, _ int64) string { return name + ":" + key }, nil, nil).To(numbers(w.Out))
	}
	self := func(n int64) int64 { return n }
	times := func(weight int64) func(*int64, int64) { return func(so *int64, n int64) { *so += weight * n } }
	minute := window.Fixed(time.Minute)

	write("summary", topology.Aggregate(topology.Window(seconds, minute), "summary", topology.Combine(
		topology.Field("first", topology.First(codec.Int64), times(1e6)), topology.Field("last", topology.Last(codec.Int64), times(1e4)),
		topology.Field("distinct", topology.CountDistinct(self), times(100)),
		topology.Field("median", sketch.Quantile(0.5, self), func(so *int64, x float64) { *so += int64(math.Round(x)) }))))
	write("so_far", topology.Aggregate(topology.Window(seconds, minute.Cumulating(30*time.Second)), "so_far", topology.Count[int64]()))
	write("rolled", topology.Rolling(seconds, "rolled", topology.Preceding(25*time.Second), nil, topology.Sum(self), func(_ string, _, sum int64) int64 { return sum }))

	thrice := pattern.Within(time.Minute, pattern.Is(func(int64) bool { return true }).Times(3))
	write("thrice", topology.Map(pattern.Find(seconds, "thrice", nil, thrice).Matches(), func(_ string, m pattern.Match[int64]) (all int64) {
		for _, e := range m.Events {
			all = all*100 + e.Value
		}
		return all
	}))
	leaders := topology.Rank(topology.Window(seconds, minute), "leader", 1, nil, cmp.Compare[int64])
	values := topology.Map(leaders, func(_ int64, held topology.Ranked[string, int64]) int64 { return held.Value })
	write("leader", topology.AllKeys(values, "leaders", nil))
	return b
}

func TestEverydayStepsGoOnFromTheirChangelogs(t *testing.T) {
	w := newWorld(t, 2)
	first := w.run(w.everyday())
	w.send(0, "a@10 a@20")
	w.send(1, "b@15")
	w.sendAll("x@35=arm")
	early := []string{"rolled:a=10", "rolled:a=30", "rolled:b=15", "[0,30) so_far:a=2", "[0,30) so_far:b=1"}
	w.expect(early...)
	first.stop()
	w.check(os.RemoveAll(first.dir))

	w.run(w.everyday())
	w.send(0, "a@40")
	w.sendAll("x@200=arm")
	w.expect(append(early, "rolled:a=60", "[0,60) so_far:a=3", "[0,60) so_far:b=1", "[0,60) summary:a=10400320", "[0,60) summary:b=15150115",
		"thrice:a=102040", "[0,60) leader:all=40")...)
	w.expectDeadLetters()
}
