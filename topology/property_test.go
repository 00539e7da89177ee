package topology_test

import (
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

const ms = time.Millisecond

var (
	numbers = topology.NewTopic("numbers", codec.String, codec.Int64)
	results = topology.NewTopic("results", codec.String, codec.Int64)
)

type stream = topology.Stream[string, int64]

func self(n int64) int64 { return n }

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func eachSeed(t *testing.T, n uint64, test func(t *testing.T, seed uint64, r *rand.Rand)) {
	if testing.Short() {
		n /= 5
	}
	for seed := range n {
		if !t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(t, seed, rand.New(rand.NewPCG(seed, 1))) }) {
			return
		}
	}
}

type event struct {
	key       string
	at, value int64
}

type row struct {
	key string
	window.Window
}

// A stage is a random windowed aggregation, with its batch equivalent.
type stage struct {
	size, every, offset, gap int64
	aggregate                string
}

func randomStage(r *rand.Rand, mayMerge bool) stage {
	s := stage{aggregate: pick(r, "sum", "count", "min", "max", "median")}
	if mayMerge && r.IntN(3) == 0 {
		s.gap = 3 + r.Int64N(20)
		return s
	}
	s.every = 5 + r.Int64N(30)
	s.size, s.offset = s.every+pick(r, 0, 0, r.Int64N(60)), r.Int64N(s.every)
	return s
}

func (s stage) kind() window.Kind {
	if s.gap > 0 {
		return window.Sessions(time.Duration(s.gap) * ms)
	}
	return window.Sliding(time.Duration(s.size)*ms, time.Duration(s.every)*ms).Offset(time.Duration(s.offset) * ms)
}

func (s stage) aggregator() topology.Aggregator[int64, int64] {
	return map[string]topology.Aggregator[int64, int64]{
		"sum": topology.Sum(self), "count": topology.Count[int64](), "min": topology.Min(self), "max": topology.Max(self),
		"median": topology.WholeWindow(codec.Int64, func(values iter.Seq[int64]) int64 { return s.result(slices.Collect(values)) }),
	}[s.aggregate]
}

func (s stage) result(values []int64) (n int64) {
	slices.Sort(values)
	for _, v := range values {
		n += v
	}
	return map[string]int64{
		"sum": n, "count": int64(len(values)), "min": values[0], "max": values[len(values)-1], "median": values[len(values)/2],
	}[s.aggregate]
}

func (s stage) batch(events []event) map[row]int64 {
	groups := map[row][]int64{}
	open := map[string]row{}
	for _, e := range slices.SortedFunc(slices.Values(events), func(a, b event) int { return int(a.at - b.at) }) {
		if s.gap == 0 {
			for start := e.at - s.size + 1; start <= e.at; start++ {
				if in := (row{e.key, window.Window{Start: start, End: start + s.size}}); (start-s.offset)%s.every == 0 {
					groups[in] = append(groups[in], e.value)
				}
			}
			continue
		}
		grown, values := row{e.key, window.Window{Start: e.at, End: e.at + s.gap}}, []int64{e.value}
		if last, ok := open[e.key]; ok && e.at < last.End {
			grown.Start, values = last.Start, append(values, groups[last]...)
			delete(groups, last)
		}
		groups[grown], open[e.key] = values, grown
	}
	table := map[row]int64{}
	for in, values := range groups {
		table[in] = s.result(values)
	}
	return table
}

func asEvents(table map[row]int64, rekey func(string, int64) string) (events []event) {
	for in, value := range table {
		if value%7 != 0 {
			events = append(events, event{rekey(in.key, value+1), in.End - 1, value + 1})
		}
	}
	return events
}

// standing applies panes and retractions as a reader would, and fails where that reader would go wrong.
func standing(t *testing.T, records []processor.Record[string, int64]) map[row]int64 {
	t.Helper()
	table := map[row]int64{}
	for _, r := range records {
		in := row{r.Key, *r.Window}
		value, stands := table[in]
		if r.Retraction != stands || stands && value != r.Value {
			t.Fatalf("%v = %d (retraction: %v) comes while %d stands (%v)", in, r.Value, r.Retraction, value, stands)
		}
		if table[in] = r.Value; r.Retraction {
			delete(table, in)
		}
	}
	return table
}

func randomTrigger(r *rand.Rand) window.Option {
	return window.When(pick[window.Trigger](r,
		window.Repeat(window.AtWatermark()), window.AtWatermark(), window.Never(),
		window.AtWatermark().Early(window.AfterCount(1+r.IntN(3))),
		window.AtWatermark().Early(window.Every(20*ms)).Late(window.AfterDelay(15*ms)),
		window.Repeat(window.AfterCount(1+r.IntN(4))), window.AfterCount(2),
	))
}

func randomEvents(r *rand.Rand, n int, disorder int64) []event {
	events := make([]event, n)
	for i := range events {
		events[i] = event{pick(r, "a", "b", "c", "d"), 1000 + int64(i)*4 - r.Int64N(disorder+1), 1 + r.Int64N(20)}
	}
	return events
}

func randomRun(r *rand.Rand, seed uint64) []topologytest.Option {
	return []topologytest.Option{
		topologytest.Partitions(1 + r.Int32N(3)), topologytest.Chaos(seed), topologytest.Memory(pick[int64](r, 1, 30_000, 1<<24)),
	}
}

// send writes events in bursts, with the clock moving between them.
func send(d *topologytest.Driver, r *rand.Rand, events []event) {
	in := topologytest.NewInput(d, numbers)
	for burst := range slices.Chunk(events, 1+r.IntN(30)) {
		d.Together(func() {
			for _, e := range burst {
				in.Send(e.key, e.value, time.UnixMilli(e.at))
			}
		})
		d.Advance(time.Duration(r.IntN(25)) * ms)
	}
}

func TestRetractionsBalanceThroughThreeStages(t *testing.T) {
	rekeys := []func(string, int64) string{
		func(_ string, v int64) string { return fmt.Sprint("g", v%3) },
		func(key string, _ int64) string { return key },
	}
	eachSeed(t, 150, func(t *testing.T, seed uint64, r *rand.Rand) {
		stages := []stage{randomStage(r, true), randomStage(r, false), randomStage(r, false)}
		lateness := time.Duration(pick(r, 0, 10, 40)) * ms
		if stages[0].size > stages[0].every {
			lateness = 100 * ms // or a record could be accepted by only some of its windows
		}
		b := topology.New()
		s := topology.From(b, numbers, watermark.Bounded(10*ms))
		s = topology.Aggregate(topology.Window(s, stages[0].kind(), randomTrigger(r), window.AllowedLateness(lateness), window.Retracting),
			"first", stages[0].aggregator())
		for i, next := range stages[1:] {
			s = topology.Map(s.Filter(func(_ string, v int64) bool { return v%7 != 0 }), func(_ string, v int64) int64 { return v + 1 })
			if i == 0 || seed%2 == 0 {
				s = topology.Rekey(s, fmt.Sprint("move", i), rekeys[i], codec.String, codec.Int64)
			}
			s = topology.Aggregate(topology.Window(s, next.kind(), randomTrigger(r)), fmt.Sprint("next", i), next.aggregator())
		}
		s.To(results)

		d := topologytest.New(t, b, randomRun(r, seed)...)
		events := randomEvents(r, 60, 80)
		send(d, r, events)
		d.End()

		// Dead letters name a partition and an offset; the input topic says which event that was.
		late := map[processor.Source]bool{}
		for _, letter := range d.DeadLetters() {
			if letter.Reason != "late" || letter.Source.Topic != "numbers" {
				t.Fatalf("only input may be late, but got %+v", letter)
			}
			late[letter.Source] = true
		}
		var accepted []event
		for i, sent := range topologytest.NewOutput(d, numbers).Read() {
			if !late[sent.Source] {
				accepted = append(accepted, events[i])
			}
		}
		want := stages[2].batch(asEvents(stages[1].batch(asEvents(stages[0].batch(accepted), rekeys[0])), rekeys[1]))
		if got := standing(t, topologytest.NewOutput(d, results).Read()); !maps.Equal(got, want) {
			t.Fatalf("stages %+v:\n got %v\nwant %v", stages, got, want)
		}
		if n := d.StateEntries(); n != 0 {
			t.Fatalf("%d entries of state are left", n)
		}
	})
}

func TestOnTimeResultsIgnoreOrderCommitsMemoryAndPartitions(t *testing.T) {
	eachSeed(t, 100, func(t *testing.T, seed uint64, r *rand.Rand) {
		first := randomStage(r, true)
		byValue := func(_ string, v int64) string { return fmt.Sprint("g", v%3) }
		b := topology.New()
		s := topology.Rekey(topology.From(b, numbers, watermark.Bounded(50*ms)), "move", byValue, codec.String, codec.Int64)
		topology.Aggregate(topology.Window(s, first.kind()), "first", first.aggregator()).To(results)

		d := topologytest.New(t, b, randomRun(r, seed)...)
		events := randomEvents(r, 80, 50)
		send(d, r, events)
		topologytest.NewInput(d, numbers).Watermark(time.UnixMilli(5000))

		for i, e := range events {
			events[i].key = byValue(e.key, e.value)
		}
		panes := topologytest.NewOutput(d, results).Read()
		if got, want := standing(t, panes), first.batch(events); !maps.Equal(got, want) || len(panes) != len(want) {
			t.Fatalf("%+v, in %d panes:\n got %v\nwant %v", first, len(panes), got, want)
		}
		for _, p := range panes {
			if *p.Pane != (window.Pane{Timing: window.OnTime, Last: true}) {
				t.Fatalf("%v of %s is %+v", p.Window, p.Key, *p.Pane)
			}
		}
		if letters, n := d.DeadLetters(), d.StateEntries(); len(letters) > 0 || n > 0 {
			t.Fatalf("dead letters %+v, and %d entries of state", letters, n)
		}
	})
}

// Shared slices and partial aggregates are used only for a commutative
// aggregator, so the same sum without that promise takes the plain path.
func TestFastPathsGiveThePanesOfThePlainOne(t *testing.T) {
	eachSeed(t, 100, func(t *testing.T, seed uint64, r *rand.Rand) {
		kind, events, rekey := randomStage(r, false).kind(), randomEvents(r, 80, 120), r.IntN(2) == 0
		options := []window.Option{
			window.AllowedLateness(time.Duration(pick(r, 0, 0, 30)) * ms), pick(r, window.Accumulating, window.Discarding, window.Retracting),
			window.When(pick[window.Trigger](r, window.Repeat(window.AtWatermark()), window.Never(), window.AtWatermark().Late(window.AfterCount(2)))),
		}
		chaotic := seed%2 == 0
		run := func(commutative bool) (lines []string) {
			b := topology.New()
			s := topology.From(b, numbers, watermark.Bounded(20*ms))
			if rekey {
				s = topology.AllKeys(s, "all", codec.Int64)
			}
			add := func(a, b int64) int64 { return a + b }
			topology.Aggregate(topology.Window(s, kind, options...), "sum", topology.Accumulate(topology.Accumulator[int64, int64, int64]{
				State: codec.Int64, Add: add, Merge: add, Result: self, Commutative: commutative,
			})).To(results)
			var conditions []topologytest.Option
			if chaotic {
				conditions = append(conditions, topologytest.Chaos(seed), topologytest.Memory(pick[int64](r, 1, 1<<24)))
			}
			d := topologytest.New(t, b, conditions...)
			send(d, rand.New(rand.NewPCG(seed, 2)), events)
			d.End()
			for _, p := range topologytest.NewOutput(d, results).Read() {
				// Across a repartition the watermark moves at commits, and they decide
				// whether one move both completes and expires a window.
				p.Pane.Last = p.Pane.Last && (!chaotic || !rekey)
				lines = append(lines, fmt.Sprint(p.Key, *p.Window, *p.Pane, p.Retraction, p.Value))
			}
			for _, letter := range d.DeadLetters() {
				lines = append(lines, fmt.Sprint(letter.Reason, letter.Source))
			}
			slices.Sort(lines)
			return lines
		}
		if fast, plain := run(true), run(false); !slices.Equal(fast, plain) || len(plain) == 0 {
			t.Fatalf("\n fast %q\nplain %q", fast, plain)
		}
	})
}

// However late an on-time pane is emitted, the next stage must still be waiting for it.
func TestALaterStageWaitsForOnTimePanes(t *testing.T) {
	eachSeed(t, 100, func(t *testing.T, seed uint64, r *rand.Rand) {
		first, second := stage{size: 20, every: 20, aggregate: "sum"}, stage{size: 40, every: 40, aggregate: "sum"}
		b := topology.New()
		s := topology.From(b, numbers, watermark.Bounded(30*ms))
		s = topology.Aggregate(topology.Window(s, first.kind(), randomTrigger(r), window.AllowedLateness(70*ms), window.Discarding),
			"first", first.aggregator())
		s = s.Repartition("move", codec.Int64)
		topology.Aggregate(topology.Window(s, second.kind(), window.AllowedLateness(0)), "second", second.aggregator()).To(results)

		d := topologytest.New(t, b, randomRun(r, seed)...)
		events := randomEvents(r, 80, 30)
		send(d, r, events)
		d.End()
		if got, want := standing(t, topologytest.NewOutput(d, results).Read()), second.batch(events); !maps.Equal(got, want) {
			t.Fatalf("\n got %v\nwant %v\ndead letters %+v", got, want, d.DeadLetters())
		}
	})
}
