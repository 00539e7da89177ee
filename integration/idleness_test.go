//go:build unix

package integration

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func (w *world) silentFor(d time.Duration) {
	w.t.Helper()
	before := len(w.results.Poll())
	w.throughout(d, "no result comes", func() bool { return len(w.results.Poll()) == before })
}

func TestT1EmptyPartitionsDoNotHoldWindowsOpen(t *testing.T) {
	bothWays(t, 3, func(w *world) {
		w.Idle = 500 * time.Millisecond
		instances := []*instance{w.start(), w.start(), w.start()}
		w.awaitSpread(3)
		w.send(0, "a@10 a@20 a@70")
		w.expect("[0,60) a=2")

		for _, in := range instances {
			in.stop()
		}
		w.start()
		w.send(0, "a@130")
		w.expect("[0,60) a=2", "[60,120) a=1")
	})
}

func TestT1APartitionThatFellSilentFollowsTheOthers(t *testing.T) {
	w := newWorld(t, 2)
	w.Idle = 500 * time.Millisecond
	w.send(0, "a@10")
	w.send(1, "b@10")
	w.Begin().Produce(w.events(0, "a@20 a@500")...).Abort()
	w.start()
	w.start()
	w.awaitSpread(2)
	w.send(1, "b@70")
	w.expect("[0,60) a=1", "[0,60) b=1")
}

func TestT2DriftEmitsTheLastWindow(t *testing.T) {
	bothWays(t, 2, func(w *world) {
		// Drift goes at the clock's pace, so the records are near their window's end.
		w.Idle, w.Drift = 500*time.Millisecond, true
		w.send(0, "a@10 a@58")
		w.start()
		w.expect("[0,60) a=2")
	})
}

func TestT2WithoutDriftTimeStandsStill(t *testing.T) {
	w := newWorld(t, 1)
	w.Idle = 300 * time.Millisecond
	w.send(0, "a@10 a@59")
	in := w.start()
	w.settle()
	w.silentFor(3 * time.Second)
	w.eventually("a metric names the holder", func() bool { return in.metric("watermark_holder", w.In, `partition="0"`) > 0 })
}

func TestT5ABacklogIsNeverIdleness(t *testing.T) {
	const outage = 10 * time.Second
	t.Parallel()
	// Each holds partition 1's backlog back until the function that it returns is called.
	for name, hinder := range map[string]func(*world, []*kgo.Record) (release func()){
		"open transaction": func(w *world, backlog []*kgo.Record) func() {
			tx := w.Begin().Produce(backlog...)
			w.start()
			w.start()
			w.awaitSpread(2)
			return tx.Commit
		},
		"unreachable": func(w *world, backlog []*kgo.Record) func() {
			w.Session = time.Minute
			w.start()
			w.start()
			w.awaitSpread(2)
			w.settle()
			var cutOff *instance
			w.eventually("one instance alone reports partition 1", func() bool {
				owners := slices.DeleteFunc(slices.Clone(w.instances), func(in *instance) bool {
					return in.metric("input_watermark_timestamp_seconds", w.In, `partition="1"`) == 0
				})
				if len(owners) == 1 {
					cutOff = owners[0]
				}
				return cutOff != nil
			})
			cutOff.network.cut()
			w.Produce(backlog...)
			return cutOff.network.mend
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 2)
			w.Idle, w.Moved = time.Second, true
			w.sendAll("a@1")
			release := hinder(w, w.series(1, "a", 2, 601))
			w.Produce(w.series(0, "a", 2, 601)...)
			w.awaitCommit(w.In, 0, 600)
			w.silentFor(outage)
			release()
			w.expect(append(minutes("a", 120, 60, 600), "[0,60) a=118")...)
			w.expectDeadLetters()
		})
	}
}

func TestT13ABurstAfterSilenceIsNotLate(t *testing.T) {
	t.Parallel()
	for _, instances := range []int{1, 3} {
		t.Run(fmt.Sprint(instances, " instances"), func(t *testing.T) {
			w := newWorld(t, 3)
			w.Idle, w.Moved = 300*time.Millisecond, true
			for range instances {
				w.start()
			}
			w.awaitSpread(instances)
			const hours = 2
			for hour := range hours {
				w.settle()
				w.throughout(4*w.Idle, "the instances run", func() bool { return !w.instances[0].hasEnded() })
				tx := w.Begin()
				for p := range int32(3) {
					tx.Produce(w.series(p, "a", 3600*hour, 3600*(hour+1))...)
				}
				tx.Commit()
			}
			w.sendAll("end@9000")
			w.expect(minutes("a", 180, 0, 3600*hours)...)
			w.expectDeadLetters()
		})
	}
}

func TestAnAwaitedSourceHoldsWindowsWhileItIsIdle(t *testing.T) {
	w := newWorld(t, 1)
	w.Idle, w.Also = 300*time.Millisecond, w.Topic("slow", 1)
	b := topology.New()
	slow := topology.From(b, text(w.Also), watermark.Monotonic(), topology.Awaited())
	w.count(topology.From(b, text(w.In), watermark.Monotonic()).Merge(slow)).To(numbers(w.Out))
	w.send(0, "a@10 a@70")
	w.run(b)
	w.settle()
	w.silentFor(6 * w.Idle)
	w.Produce(kafkatest.Record(w.Also, 0, "a", "1", second(20)), kafkatest.Record(w.Also, 0, "a", "1", second(70)))
	w.expect("[0,60) a=2")
}

func TestLagReachesZeroAndAnIdleServiceCommitsNothing(t *testing.T) {
	bothWays(t, 2, func(w *world) {
		w.Idle = 300 * time.Millisecond
		w.Begin().Produce(w.events(0, "a@10 a@70")...).Commit()
		w.Begin().Produce(w.events(0, "a@20")...).Produce(w.events(1, "b@20")...).Abort()
		in := w.start()
		w.expect("[0,60) a=1")

		var commits int64
		since := time.Now()
		w.eventually("no transaction has begun for ten idle timeouts", func() bool {
			if now := in.network.transactions.Load(); now != commits {
				commits, since = now, time.Now()
			}
			return time.Since(since) > 10*w.Idle
		})
		if commits == 0 {
			w.t.Error("no transaction was seen at all")
		}
		lags, err := w.Admin.Lag(w.Context(), w.App)
		w.check(err)
		if lag := lags[w.App].Lag; lag.IsEmpty() || lag.Total() != 0 {
			w.t.Errorf("the lag is %v", lag.TotalByTopic())
		}
	})
}
