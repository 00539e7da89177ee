package window_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func ExampleAtWatermark() {
	trigger := window.AtWatermark().Early(window.Every(time.Minute)).Late(window.AfterCount(2))
	s := sumIn(window.Fixed(10*time.Minute), window.When(trigger), window.AllowedLateness(time.Hour))
	s.Send("a", 1, clockTime("09:00"))
	s.Advance(time.Minute)
	s.Watermark(clockTime("09:10"))
	s.sendAll(2, 4)
	printPanes(s.Read())
	// Output:
	// a 09:00-09:10 = 1 (early)
	// a 09:00-09:10 = 1 (on-time)
	// a 09:00-09:10 = 7 (late)
}

func ExampleSkipUnchangedOnTime() {
	s := sumIn(window.Fixed(10*time.Minute), window.When(window.AtWatermark().Early(window.AfterCount(1))), window.SkipUnchangedOnTime())
	s.Send("a", 1, clockTime("09:00"))
	s.Watermark(clockTime("09:10"))
	printPanes(s.Read())
	// Output:
	// a 09:00-09:10 = 1 (early)
}

func ExampleMode() {
	for _, mode := range []window.Mode{window.Discarding, window.Accumulating, window.Retracting} {
		s := sumIn(window.Global(), window.When(window.Repeat(window.AfterCount(1))), mode)
		s.sendAll(1, 2)
		printPanes(s.Read())
		fmt.Println()
	}
	// Output:
	// a = 1 (early)
	// a = 2 (early)
	//
	// a = 1 (early)
	// a = 3 (early)
	//
	// a = 1 (early)
	// a = 1 (retraction)
	// a = 3 (early)
}

// The only pane comes when the window expires, with the late records in it.
func ExampleNever() {
	s := sumIn(window.Fixed(10*time.Minute), window.When(window.Never()), window.AllowedLateness(time.Hour))
	s.Send("a", 1, clockTime("09:00"))
	s.Watermark(clockTime("09:10"))
	s.Send("a", 2, clockTime("09:05"))
	s.Watermark(clockTime("10:10"))
	printPanes(s.Read())
	// Output:
	// a 09:00-09:10 = 3 (on-time)
}

// The trigger fires once. What comes after that is in the closing pane.
func ExampleAfterCount() {
	s := sumIn(window.Fixed(10*time.Minute), window.When(window.AfterCount(2)), window.Discarding)
	s.sendAll(1, 2, 4, 8, 16)
	s.Watermark(clockTime("09:10"))
	printPanes(s.Read())
	// Output:
	// a 09:00-09:10 = 3 (early)
	// a 09:00-09:10 = 28 (on-time)
}

// As JSON, each of these readings takes a byte for each digit.
func ExampleAfterBytes() {
	s := sumIn(window.Global(), window.When(window.Repeat(window.AfterBytes(4))), window.Discarding)
	s.sendAll(10, 20, 5000, 1)
	printPanes(s.Read())
	// Output:
	// a = 30 (early)
	// a = 5000 (early)
}

// A zero marks the end of each batch.
func ExampleOnMatch() {
	isLast := func(reading int) bool { return reading == 0 }
	s := sumIn(window.Global(), window.When(window.Repeat(window.OnMatch(isLast))), window.Discarding)
	s.sendAll(1, 2, 0, 4, 0, 8)
	printPanes(s.Read())
	// Output:
	// a = 3 (early)
	// a = 4 (early)
}

// This pattern remembers the last reading, and fires when one is lower.
func ExampleOnPattern() {
	falls := window.OnPattern(window.Pattern[int, int]{
		State:   codec.JSON[int](),
		Observe: func(last int, _ time.Time, reading int) (int, bool) { return reading, reading < last },
	})
	s := sumIn(window.Global(), window.When(window.Repeat(falls)), window.Discarding)
	s.sendAll(10, 20, 5, 4, 30)
	printPanes(s.Read())
	// Output:
	// a = 35 (early)
	// a = 4 (early)
}

// Batches of three, none of which waits longer than a minute.
func ExampleAny() {
	trigger := window.Repeat(window.Any(window.AfterCount(3), window.AfterDelay(time.Minute)))
	s := sumIn(window.Global(), window.When(trigger), window.Discarding)
	s.sendAll(1, 2, 4, 8)
	s.Advance(time.Minute)
	printPanes(s.Read())
	// Output:
	// a = 7 (early)
	// a = 8 (early)
}

// At most one pane a minute, and none of fewer than two records.
func ExampleAll() {
	trigger := window.Repeat(window.All(window.AfterCount(2), window.AtPeriod(time.Minute)))
	s := sumIn(window.Global(), window.When(trigger), window.Discarding)
	s.sendAll(1)
	s.Advance(time.Minute)
	s.sendAll(2, 4, 8, 16)
	s.Advance(time.Minute)
	printPanes(s.Read())
	// Output:
	// a = 3 (early)
	// a = 28 (early)
}

// The first record is shown at once, and the rest in threes.
func ExampleSequence() {
	trigger := window.Sequence(window.AfterCount(1), window.Repeat(window.AfterCount(3)))
	s := sumIn(window.Global(), window.When(trigger), window.Discarding)
	s.sendAll(1, 2, 4, 8, 16)
	printPanes(s.Read())
	// Output:
	// a = 1 (early)
	// a = 14 (early)
}

// Pairs, up to the fifth record.
func ExampleUntil() {
	trigger := window.Until(window.Repeat(window.AfterCount(2)), window.AfterCount(5))
	s := sumIn(window.Global(), window.When(trigger), window.Discarding)
	s.sendAll(1, 2, 4, 8, 16, 32, 64)
	printPanes(s.Read())
	// Output:
	// a = 3 (early)
	// a = 12 (early)
	// a = 16 (early)
}

// A control topic says when to report: for one key, or with an empty key for all.
func ExampleOnSignal() {
	control := topology.NewTopic("control", codec.String, codec.String)
	b := topology.New()
	windows := topology.Window(topology.From(b, readings, watermark.Monotonic()),
		window.Global(), window.When(window.Repeat(window.OnSignal())), window.Discarding)
	windows = topology.SignalledBy(windows, "reports", topology.From(b, control, watermark.Monotonic()))
	topology.Aggregate(windows, "totals", topology.Sum(func(n int) int { return n })).To(totals)

	d := topologytest.New(exampleT{}, b, topologytest.Partitions(3))
	in, signals := topologytest.NewInput(d, readings), topologytest.NewInput(d, control)
	in.Send("a", 1, clockTime("09:00"))
	in.Send("b", 2, clockTime("09:00"))
	signals.Send("b", "report", clockTime("09:01"))
	d.Crash()
	in.Send("a", 4, clockTime("09:02"))
	signals.Send("", "report", clockTime("09:03"))
	printPanes(topologytest.NewOutput(d, totals).Read())
	// Output:
	// b = 2 (early)
	// a = 5 (early)
}
