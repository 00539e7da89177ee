//go:build unix

package integration

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// disordered returns half an hour of records on two partitions, none more than
// 100 s behind, and their counts in windows of a size.
func (w *world) disordered(size time.Duration) (records []*kgo.Record, want map[string]string) {
	random, counts := rand.New(rand.NewPCG(5, 6)), map[string]int{}
	for n := range 1800 {
		r := kafkatest.Record(w.In, int32(n%2), string(rune('a'+random.IntN(5))), "1", second(100+n-random.IntN(100)))
		records = append(records, r)
		counts[windowKey(string(r.Key), r.Timestamp, size)]++
	}
	want = map[string]string{}
	for key, n := range counts {
		want[key] = strconv.Itoa(n)
	}
	return records, want
}

func TestTheThreeWaysToRunAgree(t *testing.T) {
	t.Parallel()
	for name, options := range map[string][]panestream.Option{
		"continuous": nil, "micro-batches": {panestream.MicroBatches(300 * time.Millisecond)}, "batch": {panestream.Batch()},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 2)
			w.Moved, w.Retracting, w.Lateness = true, true, 2*time.Minute
			records, want := w.disordered(w.Size)
			if name == "batch" {
				w.Produce(records...)
				w.check(w.start(options...).wait())
			} else {
				w.start(options...)
				for some := range slices.Chunk(records, 450) {
					w.Produce(some...)
					w.settle()
				}
				w.sendAll("x@9000=arm")
				w.expectDeadLetters()
			}
			standing, _ := audit(t, w.results.Drain())
			sameTable(t, standing, want)
		})
	}
}

func TestABackfillLeavesALiveApplicationAlone(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved = true
	w.keepDisk()
	w.sendAll("a@10 a@70 a@80 a@130")
	live := w.start()
	w.expect("[0,60) a=2", "[60,120) a=4")
	ownTopics := func() []string { return w.TopicNames(w.App) }
	topics, assignments := ownTopics(), live.metric("rebalances_total")

	liveOut := w.Out
	w.Out = w.Topic("backfill", 1)
	var done, total int64
	w.check(w.start(panestream.BatchBetween(second(60), second(180)), panestream.BatchProgress(func(d, t int64) { done, total = d, t })).wait())
	var got []string
	for _, r := range w.ReadAll(w.Out) {
		got = append(got, describe(r))
	}
	same(t, "backfilled results", got, []string{"[60,120) a=4", "[120,180) a=2"})
	if done != 8 || total != 8 {
		t.Errorf("the last progress was %d of %d", done, total)
	}
	w.eventually("the batch's topics are gone", func() bool { return slices.Equal(ownTopics(), topics) })

	w.Out = liveOut
	w.sendAll("a@140 x@190=arm")
	w.expect("[0,60) a=2", "[60,120) a=4", "[120,180) a=4")
	if now := live.metric("rebalances_total"); now != assignments {
		t.Errorf("the live application had %v more assignments", now-assignments)
	}
}

func TestALinkCarriesRetractionsAndTimeToASecondApplication(t *testing.T) {
	first := newWorld(t, 2)
	first.Moved, first.Retracting, first.Lateness = true, true, 2*time.Minute
	link := numbers(first.Topic("link", 3))
	startFirst := func() *instance {
		b := topology.New()
		first.count(first.source(b, nil)).To(link, topology.AsLink())
		return first.run(b)
	}
	second := &world{Kafka: first.Kafka, t: t, patience: first.patience, results: first.results, spec: first.spec}
	second.App, second.In = first.Name("second"), link.Name()
	startSecond := func() *instance {
		b := topology.New()
		counts := topology.FromLink(b, link, first.Lateness).Repartition("moved", codec.JSON[int64]())
		sum := topology.Sum(func(n int64) int64 { return n })
		topology.Aggregate(topology.Window(counts, window.Fixed(5*time.Minute)), "sums", sum).To(numbers(second.Out))
		return second.run(b)
	}

	records, want := first.disordered(5 * time.Minute)
	for some := range slices.Chunk(records, 600) { // each time on empty disks
		upstream, downstream := startFirst(), startSecond()
		for few := range slices.Chunk(some, 200) {
			first.Produce(few...)
			first.settle()
		}
		upstream.stop()
		downstream.stop()
	}
	startFirst()
	startSecond()
	first.sendAll("x@9000=arm")
	first.expectDeadLetters()
	second.expectDeadLetters()
	standing, _ := audit(t, second.results.Drain())
	sameTable(t, standing, want)
}
