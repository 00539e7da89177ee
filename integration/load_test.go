//go:build unix

package integration

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

// startLoad makes the count retracting behind a repartition, and writes 50 keys
// to every partition, with disorder, until finish is called. That closes every
// window, and compares the results with a batch count of what the input holds.
func (w *world) startLoad() (finish func()) {
	const (
		tick, perTick = 20 * time.Millisecond, 6
		step          = 100 * time.Millisecond // of event time between records
	)
	w.Moved, w.Retracting, w.Lateness = true, true, 2*time.Minute
	partitions := len(w.ends(w.In))
	client := w.Client(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	ctx, stop := context.WithCancel(w.t.Context())
	var running sync.WaitGroup
	w.t.Cleanup(running.Wait)
	now, topic := second(3600), w.In
	running.Go(func() {
		random := rand.New(rand.NewPCG(1, 2))
		for n, ticks := 0, time.Tick(tick); ctx.Err() == nil; <-ticks {
			for range perTick {
				n, now = n+1, now.Add(step)
				at := now
				if random.IntN(10) == 0 {
					at = at.Add(-time.Duration(random.IntN(100)) * time.Second)
				}
				// Whether a write succeeds does not matter: the input is read back at the end.
				client.Produce(context.Background(), kafkatest.Record(topic, int32(n%partitions), "k"+strconv.Itoa(random.IntN(50)), "1", at), nil)
			}
		}
	})
	return func() {
		w.t.Helper()
		stop()
		running.Wait()
		w.check(client.Flush(w.Context()))
		input := w.ReadAll(w.In)
		counts := map[string]int{}
		for _, r := range input {
			counts[windowKey(string(r.Key), r.Timestamp, w.Size)]++
		}
		want := map[string]string{}
		for key, n := range counts {
			want[key] = strconv.Itoa(n)
		}
		w.sendAll(fmt.Sprintf("end@%d", now.Unix()+3600))
		w.expectDeadLetters()
		standing, retractions := audit(w.t, w.results.Drain())
		sameTable(w.t, standing, want)
		w.t.Logf("%d records gave %d windows, after %d retractions", len(input), len(standing), retractions)
	}
}

// watchStalls samples the committed offsets until the function that it returns
// is called, which gives the longest that any partition stood still.
func (w *world) watchStalls() (longest func() time.Duration) {
	ctx, stop := context.WithCancel(w.t.Context())
	var running sync.WaitGroup
	w.t.Cleanup(running.Wait)
	var worst time.Duration
	running.Go(func() {
		type mark struct {
			offset int64
			since  time.Time
		}
		marks := map[string]mark{}
		for ticks := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-ticks {
			for _, o := range w.committed().Sorted() {
				name := fmt.Sprint(o.Topic, o.Partition)
				last, seen := marks[name]
				if seen {
					worst = max(worst, time.Since(last.since))
				}
				if !seen || o.At > last.offset {
					marks[name] = mark{o.At, time.Now()}
				}
			}
		}
	})
	return func() time.Duration {
		stop()
		running.Wait()
		return worst.Round(time.Millisecond)
	}
}
