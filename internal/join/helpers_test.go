package join_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

type (
	stream = topology.Stream[string, string]
	table  = topology.Table[string, string]
)

func text(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, codec.String, codec.String)
}

func numbers(name string) topology.Topic[string, int64] {
	return topology.NewTopic(name, codec.String, codec.Int64)
}

func ms(n int64) time.Duration { return time.Duration(n) * time.Millisecond }

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// both is the result of every join in these tests, with "-" for a side that is missing.
func both(_ string, left, right *string) string {
	show := func(s *string) string {
		if s == nil {
			return "-"
		}
		return *s
	}
	return show(left) + "+" + show(right)
}

func inner(key, left, right string) string             { return both(key, &left, &right) }
func leftOuter(key, left string, right *string) string { return both(key, &left, right) }

// A kind of join says whose records come out without a partner.
type kind struct{ left, right bool }

var kinds = []kind{{}, {left: true}, {left: true, right: true}}

// An event is a record. An empty value deletes a table's row.
type event struct {
	key, value string
	time       int64
}

// A trial is one seeded run with random partition counts, memory, fetch order and crashes.
type trial struct {
	*testing.T
	*rand.Rand
	seed    uint64
	vouched bool
	builder *topology.Builder
	driver  *topologytest.Driver
}

func eachTrial(t *testing.T, n uint64, test func(trial)) {
	for seed := range n {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 1))
			test(trial{T: t, Rand: r, seed: seed, vouched: r.IntN(3) == 0, builder: topology.New()})
		})
	}
}

func (t *trial) options() []topology.SourceOption {
	if t.vouched {
		return []topology.SourceOption{topology.PartitionedByKey()}
	}
	return nil
}

func (t *trial) stream(topic string, disorder int64) stream {
	return topology.From(t.builder, text(topic), watermark.Bounded(ms(disorder)), t.options()...)
}

func (t *trial) table(topic string, disorder int64) table {
	return topology.FromTable(t.builder, topic, text(topic), watermark.Bounded(ms(disorder)), t.options()...)
}

// events returns records that are up to disorder out of order. Their values are
// all different, and some are long enough to need chunks.
func (t *trial) events(prefix string, disorder int64) (events []event) {
	keys, now := pick(t.Rand, 1, 3, 8), disorder
	for i := range t.IntN(60) {
		now += t.Int64N(6)
		value := fmt.Sprint(prefix, i, strings.Repeat(".", pick(t.Rand, 0, 0, 100)))
		events = append(events, event{fmt.Sprint("k", t.IntN(keys)), value, now - t.Int64N(disorder+1)})
	}
	return events
}

// versions returns events for a table, with deletions. No key has two at one
// time, since their order across partitions would be open.
func (t *trial) versions(prefix string, disorder int64) []event {
	seen, events := map[event]bool{}, t.events(prefix, disorder)
	for i := range events {
		if t.IntN(5) == 0 {
			events[i].value = ""
		}
	}
	return slices.DeleteFunc(events, func(e event) (again bool) {
		e.value = ""
		again, seen[e] = seen[e], true
		return again
	})
}

// run sends the events of the topics "left" and "right" in random bursts, and ends the input.
func (t *trial) run(left, right []event) {
	counts := [2]int32{1 + t.Int32N(3), 1 + t.Int32N(3)}
	if t.vouched {
		counts[1] = counts[0]
	}
	d := topologytest.New(t, t.builder, topologytest.Chaos(t.seed), topologytest.Memory(pick[int64](t.Rand, 1, 60<<10, 64<<20)),
		topologytest.Partitions(counts[0]), topologytest.Partitions(counts[1], "right"))
	t.driver = d
	inputs := [2]topologytest.Input[string, string]{topologytest.NewInput(d, text("left")), topologytest.NewInput(d, text("right"))}
	queues, lean := [2][]event{left, right}, pick(t.Rand, 0.1, 0.5, 0.5, 0.9)
	sendOne := func() {
		side := 0
		if len(queues[0]) == 0 || len(queues[1]) > 0 && t.Float64() < lean {
			side = 1
		}
		in, e := inputs[side], queues[side][0]
		if queues[side] = queues[side][1:]; !t.vouched {
			in = in.Partition(t.Int32N(counts[side]))
		}
		if e.value == "" {
			in.SendNull(e.key, time.UnixMilli(e.time))
		} else {
			in.Send(e.key, e.value, time.UnixMilli(e.time))
		}
	}
	for burst := pick(t.Rand, 1, 10, 200); len(queues[0])+len(queues[1]) > 0; {
		d.Together(func() {
			for range min(1+t.IntN(burst), len(queues[0])+len(queues[1])) {
				sendOne()
			}
		})
		if t.IntN(20) == 0 {
			d.Crash()
		}
	}
	d.End()
}

func (t *trial) read(topic string) []processor.Record[string, string] {
	return topologytest.NewOutput(t.driver, text(topic)).Read()
}

func (t *trial) expectNoDeadLetters() {
	t.Helper()
	if letters := t.driver.DeadLetters(); len(letters) > 0 {
		t.Fatalf("%d dead letters; the first is %s: %s", len(letters), letters[0].Value, letters[0].Error)
	}
}

func (t *trial) expectEntries(want int) {
	t.Helper()
	if got := t.driver.StateEntries(); got != want {
		t.Fatalf("%d entries of state remain, want %d", got, want)
	}
}

// standing counts the results that have not been retracted, and fails on a retraction of none.
func standing[V any](t *testing.T, records []processor.Record[string, V]) map[event]int {
	t.Helper()
	counts := map[event]int{}
	for _, r := range records {
		e := event{r.Key, fmt.Sprint(r.Value), r.Time.UnixMilli()}
		if !r.Retraction {
			counts[e]++
		} else if counts[e]--; counts[e] < 0 {
			t.Fatalf("%v is retracted, and does not stand", e)
		} else if counts[e] == 0 {
			delete(counts, e)
		}
	}
	return counts
}

func expectSame[K, V comparable](t *testing.T, what string, got, want map[K]V) {
	t.Helper()
	if maps.Equal(got, want) {
		return
	}
	for _, keys := range []map[K]V{got, want} {
		for key := range keys {
			if got[key] != want[key] {
				t.Fatalf("%s: %v is %v, want %v", what, key, got[key], want[key])
			}
		}
	}
}
