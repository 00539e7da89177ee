package sim

import (
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A live world has no faults. Each busy partition gets a record every 50 ms, whose event time is the clock.
type live struct {
	*world
	busy, instances int // of its four partitions; and with one worker each
	gathering       runtime.Gathering
	disorder        time.Duration
	build           func(*world, numberStream)

	flowing bool
	// The longest that a record stayed uncommitted, and that a window's result took after its end.
	lag, latency int64
	results      int
}

const liveLength = 130_000

func (l *live) run(t *testing.T) *live {
	w := newWorld(1, nil)
	l.world, l.flowing, w.idles = w, true, l.busy < 4
	w.createTopic(inputTopic, 4, map[string]string{})
	b := topology.New()
	l.build(w, topology.From(b, topology.NewTopic(inputTopic, codec.String, numbers), watermark.Bounded(l.disorder), topology.IdleAfter(2*time.Second)))
	p, err := plan.Compile((*plan.Graph)(b), "app")
	if err != nil {
		t.Fatal(err)
	}
	w.config = runtime.Config{Plan: p, SessionTimeout: sessionTimeout, StartTimeout: wire.EndOfTime}
	w.adjust = func(cfg *runtime.Config) {
		cfg.Workers, cfg.CommitInterval, cfg.Gathering, cfg.Memory = 1, 100, l.gathering, runtime.SplitMemory(512<<20)
	}
	for i := range l.instances {
		w.machines = append(w.machines, &machine{name: "m" + itoa(i), wanted: true})
		w.boot(w.machines[i])
	}
	w.every(50, w.tendGroup)
	w.every(50, l.produce)
	w.every(10, l.observe)
	l.until(t, epoch+liveLength)
	t.Cleanup(func() {
		for _, m := range w.machines {
			m.wanted = false
			m.process.stop()
		}
		for len(w.actors) > 0 {
			w.step()
		}
	})
	return l
}

func (l *live) until(t *testing.T, clock int64) {
	for l.now < clock {
		if l.step(); l.failure != nil {
			t.Fatal(l.failure)
		}
	}
}

func (l *live) produce() {
	txn := &transaction{}
	for i := 0; l.flowing && i < l.busy; i++ {
		l.write(l.topics[inputTopic].logs[i], txn, wire.Record{Key: []byte("k" + itoa(i)), Value: []byte(itoa(i)), Timestamp: l.now})
	}
	l.decide(txn, committed)
}

func (l *live) observe() {
	if l.now < epoch+10_000 { // the group is forming
		l.results = len(l.read("sums"))
		return
	}
	for i, log := range l.topics[inputTopic].logs {
		if unread := log.from(l.offsets[wire.Partition{Topic: inputTopic, Index: int32(i)}].Offset); len(unread) > 0 {
			l.lag = max(l.lag, l.now-unread[0].Timestamp)
		}
	}
	for results := l.read("sums"); l.results < len(results); l.results++ {
		l.latency = max(l.latency, l.now-results[l.results].Timestamp)
	}
}

func (l *live) records(topic string) int { return len(l.read(topic)) }

func summed(w *world, s numberStream, kind window.Kind) numberStream {
	sums := topology.Aggregate(topology.Window(s, kind), "sums", topology.Sum(func(n int64) int64 { return n }))
	sums.To(w.sink("sums"))
	return sums
}

func minutes(w *world, s numberStream) { summed(w, s, window.Fixed(time.Minute)) }

func regrouped(kind window.Kind) func(*world, numberStream) {
	return func(w *world, s numberStream) {
		summed(w, topology.Rekey(s, "groups", groupOf, codec.String, numbers), kind)
	}
}

func TestStateGathersButResultsDoNotWait(t *testing.T) {
	l := (&live{busy: 4, instances: 2, gathering: runtime.DefaultGathering, build: minutes}).run(t)
	if logged := l.records("app-sums-changelog"); l.results != 8 || l.latency > 100 || l.lag > 30_200 || logged > 100 {
		t.Errorf("%d results within %d ms, a lag of %d ms and %d records logged; want 8 within 100 ms, 30 s and at most 100", l.results, l.latency, l.lag, logged)
	}
	if fetches := l.tally["fetches"]; fetches > 4*5*liveLength/1000+500 {
		t.Errorf("%d fetches, want about four a second for each partition", fetches)
	}
	l.flowing = false
	l.until(t, l.now+1500)
	if err := l.drained(); err != nil {
		t.Errorf("a second after the last record: %v", err)
	}
}

func TestAnExplicitIntervalCommitsEveryChange(t *testing.T) {
	if l := (&live{busy: 4, instances: 1, build: minutes}).run(t); l.results != 8 || l.lag > 200 {
		t.Errorf("%d results and a lag of %d ms; want 8, and about the interval", l.results, l.lag)
	}
}

func TestStateThatQueriesReadIsASecondOldAtMost(t *testing.T) {
	l := (&live{busy: 4, instances: 1, gathering: runtime.DefaultGathering, build: func(w *world, s numberStream) {
		summed(w, topology.Rekey(s, "groups", groupOf, codec.String, numbers), window.Fixed(time.Minute)).View()
	}}).run(t)
	if l.lag > 1200 || l.lag < 500 {
		t.Errorf("the stage before the viewed one lags by %d ms, want about a second", l.lag)
	}
}

func TestWatermarksCrossWhenTheyCanFireSomething(t *testing.T) {
	l := (&live{busy: 4, instances: 2, gathering: runtime.DefaultGathering, build: regrouped(window.Fixed(time.Minute))}).run(t)
	if crossed := l.records("app-groups-repartition"); l.results != 6 || l.latency > 150 || crossed > 200 {
		t.Errorf("%d results within %d ms, from %d records; want 6 within 150 ms, from at most 200", l.results, l.latency, crossed)
	}
}

func TestPartialSumsForATriggerOnTheClockCrossAtEachCommit(t *testing.T) {
	l := (&live{busy: 4, instances: 1, gathering: runtime.DefaultGathering, build: func(w *world, s numberStream) {
		all := topology.Window(topology.Rekey(s, "groups", groupOf, codec.String, numbers), window.Global(), window.When(window.Every(time.Second)))
		topology.Aggregate(all, "sums", topology.Sum(func(n int64) int64 { return n })).To(w.sink("sums"))
	}}).run(t)
	if crossed, sent := l.records("app-groups-repartition"), l.records(inputTopic); l.results < 3*120 || l.lag > 250 || crossed > sent*3/4 {
		t.Errorf("%d results and a lag of %d ms, with %d of %d records crossing; want three a second, 250 ms and at most three quarters", l.results, l.lag, crossed, sent)
	}
}

func TestRecordsCrossAtOnceWithoutTheirWatermarks(t *testing.T) {
	l := (&live{busy: 4, instances: 1, gathering: runtime.DefaultGathering, build: func(w *world, s numberStream) {
		groups := topology.Rekey(s, "groups", groupOf, codec.String, numbers)
		groups.To(w.sink("copy")) // so nothing is added up beforehand
		minutes(w, groups)
	}}).run(t)
	marks := l.records("app-groups-repartition") - l.records("copy")
	if l.results != 6 || l.latency > 250 || l.lag > 250 || marks > 200 {
		t.Errorf("%d results within %d ms, a lag of %d ms and %d watermark records; want 6 within 250 ms, 250 ms and at most 200", l.results, l.latency, l.lag, marks)
	}
}

func TestAnIdlePartitionElsewhereIsNotKeptWaiting(t *testing.T) {
	for name, kind := range map[string]window.Kind{"beats": window.Fixed(7 * time.Second), "no beats": window.Sessions(7 * time.Second)} {
		l := &live{busy: 1, instances: 4, gathering: runtime.DefaultGathering}
		l.build = func(w *world, s numberStream) {
			summed(w, s.Filter(func(key string, _ int64) bool { return key == "rare" }), kind)
			w.after(31_000, func() {
				txn := &transaction{}
				w.write(w.topics[inputTopic].logs[3], txn, wire.Record{Key: []byte("rare"), Value: []byte("1"), Timestamp: w.now})
				w.decide(txn, committed)
			})
		}
		if l.run(t); l.results != 1 || l.latency > 1500 {
			t.Errorf("%s: %d results within %d ms, want 1 within 1500 ms", name, l.results, l.latency)
		}
	}
}

func TestStateThatOutlivesABeatIsLoggedAheadOfIt(t *testing.T) {
	for disorder, want := range map[time.Duration]int64{0: 1000, 2 * time.Second: 750} {
		l := (&live{busy: 4, instances: 1, disorder: disorder, gathering: runtime.DefaultGathering, build: func(w *world, s numberStream) {
			summed(w, s, window.Fixed(time.Second))
		}}).run(t)
		if late := l.latency - disorder.Milliseconds(); l.lag < want-100 || l.lag > want+100 || late > 50 {
			t.Errorf("with a disorder of %v, state gathers for %d ms and results take %d ms; want %d and 50", disorder, l.lag, late, want)
		}
	}
}
