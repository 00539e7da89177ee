package topology_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func sumAllPerMinute(s stream) stream { return sumPerMinute()(s.Repartition("move", codec.Int64)) }

func TestIdlePartitionsFollowTheOthers(t *testing.T) {
	r := newRig(t, chain(sumAllPerMinute), topologytest.Partitions(3))
	r.feed("0:a@10 0:a@20 0:a@70")
	r.Advance(29 * time.Second)
	r.expect("")
	r.Crash()
	r.Advance(30 * time.Second)
	r.expect("a[0,60)=2")

	// A burst after the silence is on time on every partition.
	r.Together(func() { r.feed("0:a@80 0:a@4000 1:a@81 1:a@4000 2:a@82 2:a@4000") })
	r.expect("a[60,120)=4")
	r.expectDead("")
}

func TestNeverIdleHolds(t *testing.T) {
	r := newRig(t, chain(sumAllPerMinute, topology.NeverIdle()), topologytest.Partitions(2))
	r.feed("0:a@10 0:a@70")
	r.Advance(time.Hour)
	r.expect("")
}

func TestOnlyDriftMovesTimeInSilence(t *testing.T) {
	for want, options := range map[string][]topology.SourceOption{"": nil, "a[0,60)=2": {topology.Drift()}} {
		r := newRig(t, chain(sumAllPerMinute, options...), topologytest.Partitions(2))
		r.feed("0:a@10 0:a@20")
		r.Advance(39 * time.Second)
		r.expect("")
		r.Advance(time.Second)
		r.expect(want)
	}
}

func TestAnAwaitedSourceIsWaitedFor(t *testing.T) {
	feed := topology.NewTopic("feed", codec.String, codec.Int64)
	for want, options := range map[string][]topology.SourceOption{"a[0,60)=3": nil, "": {topology.Awaited()}} {
		b := topology.New()
		sumPerMinute()(topology.From(b, numbers, watermark.Monotonic()).Merge(topology.From(b, feed, watermark.Monotonic(), options...))).To(results)
		r := newRig(t, b)
		topologytest.NewInput(r.Driver, feed).Send("a", 2, time.Unix(5, 0))
		r.feed("a@10 a@500")
		r.Advance(time.Hour)
		r.expect(want)
	}
}

func TestInputsAreReadInOrderOfTheirWatermarks(t *testing.T) {
	sparse := topology.NewTopic("sparse", codec.String, codec.Int64)
	for seed := range uint64(10) {
		b := topology.New()
		var last [2]int64
		var widest int64
		track := func(i int, s stream) stream {
			return s.Filter(func(_ string, at int64) bool {
				last[i], widest = at, max(widest, at-last[1-i])
				return true
			})
		}
		merged := track(0, topology.From(b, numbers, watermark.Monotonic())).Merge(track(1, topology.From(b, sparse, watermark.Monotonic())))
		sumPerMinute()(merged).To(results)
		var options []topologytest.Option
		if seed > 0 {
			options = append(options, topologytest.Chaos(seed))
		}
		r := newRig(t, b, options...)
		r.Together(func() {
			for at := range int64(2000) {
				if r.in.Send("a", at, time.Unix(at, 0)); at%50 == 0 {
					topologytest.NewInput(r.Driver, sparse).Send("a", at, time.Unix(at, 0))
				}
			}
		})
		// The allowed skew, one step of the sparse input, and what a crash may go back by.
		if widest > 400 {
			t.Errorf("seed %d: one input ran %d s ahead of the other", seed, widest)
		}
		r.expectDead("")
	}
}

func TestStatelessMergeOfUnequalTopics(t *testing.T) {
	wide := topology.NewTopic("wide", codec.String, codec.Int64)
	build := func(after func(stream) stream) *topology.Builder {
		b := topology.New()
		after(topology.From(b, numbers, watermark.Monotonic()).Merge(topology.From(b, wide, watermark.Monotonic()))).To(results)
		return b
	}
	counts := []topologytest.Option{topologytest.Partitions(4), topologytest.Partitions(6, "wide")}
	r := newRig(t, build(sumAllPerMinute), counts...)
	r.feed("3:a@1")
	topologytest.NewInput(r.Driver, wide).Partition(5).Send("a", 2, time.Unix(2, 0))
	r.End()
	r.expect("a[0,60)=3")
	mustMention(t, stopOf(func(t topologytest.T) { topologytest.New(t, build(sumPerMinute()), counts...) }),
		"numbers has 4 partitions and wide has 6", "re-key")
}

func TestRetimeHoldsTheWatermarkBack(t *testing.T) {
	r := newRig(t, chain(func(s stream) stream {
		return sumPerMinute()(s.Retime(30*time.Second, func(_ string, v int64) time.Time { return time.Unix(v, 0) }))
	}))
	r.feed("a@70=70 a@80=55 a@85=50")
	r.expectDead("bad-timestamp")
	r.expect("")
	r.feed("a@90=90")
	r.expect("a[0,60)=55")
}

func TestClockStrategiesCloseWindowsWithoutInput(t *testing.T) {
	for name, strategy := range map[string]watermark.Strategy{"ingress": watermark.IngressTime(), "append": watermark.AppendTime(0)} {
		t.Run(name, func(t *testing.T) {
			b := topology.New()
			sumAllPerMinute(topology.From(b, numbers, strategy)).To(results)
			r := newRig(t, b, topologytest.Partitions(2), topologytest.StartClock(time.Unix(70, 0)))
			r.feed(map[string]string{"ingress": "a@5 a@9999", "append": "a@70 a@70"}[name])
			r.Crash()
			r.Advance(49 * time.Second)
			r.expect("")
			r.Advance(time.Second)
			r.expect("a[60,120)=2")
		})
	}
}

func TestStrategiesWithStateSurviveACrash(t *testing.T) {
	everyThird := watermark.Custom(codec.Int64, func(seen int64, at time.Time, _ int64) (int64, time.Time) {
		if seen++; seen%3 == 0 {
			return seen, at
		}
		return seen, time.Time{}
	})
	stated := watermark.Punctuated(func(v int64) (time.Time, bool) { return time.Unix(v, 0), v > 1 })
	for _, strategy := range []watermark.Strategy{everyThird, stated} {
		b := topology.New()
		sumPerMinute()(topology.From(b, numbers, strategy)).To(results)
		r := newRig(t, b)
		r.feed("a@10 a@70")
		r.Crash()
		r.expect("")
		r.feed("a@71=60")
		r.expect("a[0,60)=1")
	}
}

func TestPercentileTrailsByTheObservedDelay(t *testing.T) {
	b := topology.New()
	topology.Aggregate(topology.Window(topology.From(b, numbers, watermark.Percentile(90, time.Hour)), window.Fixed(time.Second)),
		"counts", topology.Count[int64]()).To(results)
	r := newRig(t, b)
	for hundred := range int64(10) {
		r.Together(func() {
			for i := hundred * 100; i < hundred*100+100; i++ {
				delay := map[int64]int64{3: 5, 8: 5, 13: 5, 19: 100}[i%20]
				r.feed(fmt.Sprintf("a@%d", 1000+i-delay))
			}
		})
		r.Crash()
	}
	// Only the one record in twenty that trails by 100 s is past the 90th percentile.
	if late := len(r.DeadLetters()); late < 44 || late > 50 {
		t.Errorf("%d records were late", late)
	}
}

func TestCountWindows(t *testing.T) {
	r := newRig(t, chain(func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.SlidingCount(3, 2)), "sums", topology.Sum(self))
	}), topologytest.Memory(1))
	r.feed("a@1=1 a@2=2 b@2=100 a@3=4 a@4=8")
	r.expect("a=7")
	r.Crash()
	r.feed("a@5=16 a@6=32")
	r.expect("a=28")
	r.expectWarned("")
	r.End()
	r.expect("a=48 b=100")
	r.expectWarned("partial-window") // b's has the time of a's last record
}

func TestSignalsFireOpenWindowsOnEveryTask(t *testing.T) {
	control := topology.NewTopic("control", codec.String, codec.String)
	for _, kind := range []window.Kind{window.Fixed(time.Minute), window.Sessions(time.Minute)} {
		b := topology.New()
		w := topology.Window(topology.From(b, numbers, watermark.Monotonic()), kind,
			window.When(window.AtWatermark().Early(window.OnSignal())), window.Discarding)
		w = topology.SignalledBy(w, "flush", topology.From(b, control, watermark.Monotonic()))
		topology.Aggregate(w, "sums", topology.Sum(self)).To(results)
		r := newRig(t, b, topologytest.Partitions(2, "numbers"), topologytest.Memory(1))
		signals := topologytest.NewInput(r.Driver, control)
		r.feed("0:a@0 0:b@0=2 1:c@0=3")
		signals.Send("b", "now", time.Unix(0, 0))
		r.expect("b[0,60)=2/early")
		r.Crash()
		signals.SendBytes(nil, []byte("now"), time.Unix(0, 0))
		r.expect("a[0,60)=1/early c[0,60)=3/early")
		r.feed("0:a@0=5 0:a@200")
		r.expect("a[0,60)=5")
	}
}
