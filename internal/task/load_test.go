package task_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func TestWatermarkRecordsAreNotCountedAsInput(t *testing.T) {
	h := newHarness(t)
	h.must(h.open(build(func(s stream) stream { return s.Repartition("moved", codec.Int64) }), task.Config{}))
	// The last is behind the watermark, so it carries one as well.
	h.feeds["in"].add(record("a", 5000, 1), record("a", 9000, 1), record("a", 1, 1))
	var in int64
	for counts, more := h.step(); more; counts, more = h.step() {
		in += counts.In["app-moved-repartition"]
	}
	if written := h.count("app-moved-repartition"); in != 3 || written != 4 {
		t.Errorf("counted %d of %d records, want 3 of 4", in, written)
	}
}

func TestARunOfFailingRecordsIsFetchedOnce(t *testing.T) {
	const records = 1000
	h := newHarness(t)
	h.must(h.open(build(func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "sums", topology.Sum(func(v int64) int64 { return 1 / v }))
	}), task.Config{}))
	in := h.feeds["in"]
	for i := range int64(records) {
		in.add(record("a", i, i%2))
	}
	in.add(record("a", 70_000, 1))
	in.batch, in.seeks = 100, 0
	h.settle()
	if letters := h.count("app-dead-letter"); letters != records/2 || in.seeks != 0 {
		t.Errorf("%d dead letters and %d seeks", letters, in.seeks)
	}
	result := h.written[slices.IndexFunc(h.written, func(out wire.Output) bool { return out.Topic == "out" })]
	if sum, err := codec.Int64.Decode(result.Value); err != nil || sum != records/2 {
		t.Errorf("the sum is %d (%v)", sum, err)
	}
}

func TestAFiringOfFailingPanesTakesLinearWork(t *testing.T) {
	const keys = 600
	calls := 0
	h := newHarness(t)
	h.must(h.open(build(func(s stream) stream {
		return topology.Aggregate(topology.Window(sums(window.Fixed(time.Minute))(s), window.Fixed(time.Minute)), "again",
			topology.Sum(func(v int64) int64 {
				calls++
				return 1 / v
			}))
	}), task.Config{}))
	for i := range int64(keys) {
		h.feeds["in"].add(record(fmt.Sprint(i), 1, i%2))
	}
	h.feeds["in"].add(record("a", 70_000, 1))
	h.settle()
	if letters, out := h.count("app-dead-letter"), h.count("out"); letters != keys/2 || out != keys/2 || calls > 10*keys {
		t.Errorf("%d dead letters and %d results, in %d calls", letters, out, calls)
	}
}

func TestAnInputGoesIdleWhileAnotherHasABacklog(t *testing.T) {
	b := topology.New()
	from := func(name string) stream {
		return topology.From(b, topology.NewTopic(name, codec.String, codec.Int64), watermark.Monotonic())
	}
	sums(window.Fixed(time.Minute))(from("busy").Merge(from("quiet")))
	p, err := plan.Compile((*plan.Graph)(b), "app")
	h := newHarness(t)
	h.must(err)
	layout, err := p.Layout(map[string]int32{"busy": 1, "quiet": 1})
	h.must(err)
	set := task.NewSet(task.Config{Plan: p, Layout: layout, Memory: 1 << 28, Replica: func(p wire.Partition) changelog.Replica { return h.replica(p.Topic) }})
	busy := &feed{}
	for i := range int64(20_000) {
		busy.add(record("a", i, 1))
	}
	merged, err := set.Open(p.Stages[0], 0, []task.Feed{busy, &feed{}}, []int64{0, 0}, nil, now-60_000)
	h.must(err)
	_, err = merged.Run(now)
	h.must(err)
	if inputs := merged.Status().Inputs; inputs[0].CaughtUp || !inputs[1].Idle {
		t.Errorf("%+v", inputs)
	}
}

func TestAWindowLargerThanMemoryFiresInFewCommits(t *testing.T) {
	const keys = 3000
	for _, lateness := range []time.Duration{0, time.Hour} {
		h := newHarness(t)
		h.must(h.open(build(sums(window.Fixed(time.Minute), window.AllowedLateness(lateness))), task.Config{Memory: 48 << 10}))
		for i := range keys {
			h.feeds["in"].add(record(fmt.Sprint(i), 1, 1))
		}
		h.settle()
		h.feeds["in"].add(record("a", 70_000, 1))
		// The runs are counted, since a firing that gets nowhere never returns from settle.
		for range keys / 20 {
			_, err := h.tasks[0].Run(now)
			h.must(err)
			if c := h.set.Prepare(now); c != nil {
				h.must(c.Write(h.deliver))
				c.Done()
			}
		}
		if out := h.count("out"); out != keys {
			t.Errorf("with lateness %v, %d of %d panes came", lateness, out, keys)
		}
	}
}

func TestTheStateOfTriggersAndRetractionsIsCharged(t *testing.T) {
	// A window's entry, its trigger and its standing pane take at least this many bytes.
	const keys, least = 1000, 250
	for _, kind := range []window.Kind{window.Fixed(time.Minute), window.Sessions(time.Minute)} {
		h := newHarness(t)
		h.must(h.open(build(sums(kind, window.When(window.Repeat(window.AfterCount(1))), window.Retracting)), task.Config{}))
		for i := range keys {
			h.feeds["in"].add(record(fmt.Sprint(i), 1, 1))
		}
		h.settle()
		if bytes := h.tasks[0].Status().Steps[0].CacheBytes; bytes < keys*least {
			t.Errorf("%d windows are charged %d bytes", keys, bytes)
		}
	}
}
