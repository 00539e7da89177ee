package topology_test

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// hourly computes a result over the hour of the guide's stops.
func hourly[R any](aggregator topology.Aggregator[Stop, R]) {
	output := topology.NewTopic("output", codec.String, codec.JSON[R]())
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	topology.Aggregate(topology.Window(stops, window.Fixed(time.Hour)), "hourly", aggregator).To(output)
	printPanes(topologytest.NewOutput(deliver(b), output).Read())
}

func ExampleAggregator() {
	parcels := func(s Stop) int64 { return s.Parcels }
	hourly(topology.Count[Stop]())
	hourly(topology.Sum(parcels))
	hourly(topology.Min(parcels))
	hourly(topology.Max(parcels))
	hourly(topology.Mean(parcels))
	// Output:
	// north 09:00-10:00 = 7 (on-time)
	// north 09:00-10:00 = 31 (on-time)
	// north 09:00-10:00 = 1 (on-time)
	// north 09:00-10:00 = 9 (on-time)
	// north 09:00-10:00 = 4.428571428571429 (on-time)
}

func ExampleFold() {
	hourly(topology.Fold(codec.String, func(digits string, s Stop) string { return digits + fmt.Sprint(s.Parcels) }))
	// Output:
	// north 09:00-10:00 = 4253197 (on-time)
}

func ExampleReduce() {
	hourly(topology.Reduce(codec.JSON[Stop](), func(a, b Stop) Stop {
		if b.Parcels > a.Parcels {
			return b
		}
		return a
	}))
	// Output:
	// north 09:00-10:00 = {2026-03-02 09:26:00 +0000 UTC 9} (on-time)
}

// The percentage of stops with five parcels or more. Merge lets it run in
// sessions, and Remove over retractions.
func ExampleAccumulate() {
	type share struct{ Large, All int64 }
	merge := func(a, b share) share { return share{a.Large + b.Large, a.All + b.All} }
	of := func(s Stop, sign int64) share {
		if s.Parcels >= 5 {
			return share{sign, sign}
		}
		return share{0, sign}
	}
	hourly(topology.Accumulate(topology.Accumulator[Stop, share, int64]{
		State:       codec.JSON[share](),
		Add:         func(a share, s Stop) share { return merge(a, of(s, 1)) },
		Remove:      func(a share, s Stop) share { return merge(a, of(s, -1)) },
		Merge:       merge,
		Result:      func(a share) int64 { return 100 * a.Large / max(1, a.All) },
		Commutative: true,
	}))
	// Output:
	// north 09:00-10:00 = 42 (on-time)
}

func ExampleWholeWindow() {
	type summary struct {
		Median int64
		Top    []int64
	}
	hourly(topology.WholeWindow(codec.JSON[Stop](), func(stops iter.Seq[Stop]) summary {
		var parcels []int64
		for s := range stops {
			parcels = append(parcels, s.Parcels)
		}
		slices.Sort(parcels)
		slices.Reverse(parcels)
		return summary{Median: parcels[len(parcels)/2], Top: parcels[:min(3, len(parcels))]}
	}))
	// Output:
	// north 09:00-10:00 = {4 [9 7 5]} (on-time)
}

func ExampleAllKeys() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	everywhere := topology.AllKeys(stops, "everywhere", codec.JSON[Stop]())
	topology.Aggregate(topology.Window(everywhere, window.Fixed(time.Hour)), "totals", sumParcels).To(totalsTopic)

	d := topologytest.New(exampleT{}, b, topologytest.Partitions(3))
	in := topologytest.NewInput(d, stopsTopic)
	in.Send("north", Stop{clockTime("09:02"), 4}, d.Now())
	in.Send("south", Stop{clockTime("09:05"), 2}, d.Now())
	d.End()
	printTotals(d)
	// Output:
	// all 09:00-10:00 = 6 (on-time)
}

func ExampleWindowed_Late() {
	missed := topology.NewTopic("missed", codec.String, codec.JSON[Stop]())
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Fixed(10*time.Minute)).Late(func(late topology.Stream[string, Stop]) { late.To(missed) })
	topology.Aggregate(windows, "totals", sumParcels).To(totalsTopic)

	for _, r := range topologytest.NewOutput(deliver(b), missed).Read() {
		fmt.Println(r.Value.At.Format("15:04"), r.Value.Parcels)
	}
	// Output:
	// 09:09 1
	// 09:04 7
}

// Retractions pass through maps, filters and re-keys. When a round grows, it
// leaves the count of small rounds and joins that of large ones.
func ExampleRekey() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	sessions := topology.Window(stops, window.Sessions(5*time.Minute), window.AllowedLateness(10*time.Minute))
	rounds := topology.Aggregate(sessions, "rounds", sumParcels).Filter(func(_ string, parcels int64) bool { return parcels > 0 })
	sizes := topology.Map(rounds, func(_ string, parcels int64) string {
		if parcels < 10 {
			return "small"
		}
		return "large"
	})
	bySize := topology.Rekey(sizes, "by_size", func(_, size string) string { return size }, codec.String, codec.String)
	counts := topology.Aggregate(topology.Window(bySize, window.Fixed(time.Hour)), "counts", topology.Count[string]())
	counts.Filter(func(size string, _ int64) bool { return size == "small" }).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// small 09:00-10:00 = 1 (on-time)
}

// Each parcel takes a minute, and a stop counts from when it began. The
// watermark is held back as far as a time may move, so nothing becomes late by it.
func ExampleStream_Retime() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(30*time.Minute))
	begun := stops.Retime(10*time.Minute, func(_ string, s Stop) time.Time { return s.At.Add(-time.Duration(s.Parcels) * time.Minute) })
	topology.Aggregate(topology.Window(begun, window.Fixed(time.Hour)), "totals", sumParcels).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// north 08:00-09:00 = 11 (on-time)
	// north 09:00-10:00 = 20 (on-time)
}

// The builder refuses what could not be right, and names the remedy.
func ExampleBuilder_Describe_refusal() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	tens := topology.Aggregate(topology.Window(stops, window.Fixed(10*time.Minute), window.AllowedLateness(time.Hour)), "tens", sumParcels)
	topology.Aggregate(topology.Window(tens, window.Fixed(time.Hour)), "hours", topology.Count[int64]()).To(totalsTopic)
	_, err := b.Describe()
	fmt.Println(err)
	// Output:
	// aggregate "hours": step "tens" may emit several accumulating panes for a window, and each would count its records again; make that step window.Retracting or window.Discarding
}
