package window_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

var (
	readings = topology.NewTopic("readings", codec.String, codec.JSON[int]())
	totals   = topology.NewTopic("totals", codec.String, codec.JSON[int]())
)

func Example() {
	b := topology.New()
	in := topology.From(b, readings, watermark.Bounded(time.Minute))
	windows := topology.Window(in,
		window.Fixed(10*time.Minute),                                  // where
		window.When(window.AtWatermark().Early(window.AfterCount(2))), // when
		window.AllowedLateness(time.Hour),
		window.Retracting, // how
	)
	topology.Aggregate(windows, "totals", topology.Sum(func(n int) int { return n })).To(totals) // what

	d := topologytest.New(exampleT{}, b)
	input := topologytest.NewInput(d, readings)
	input.Send("a", 1, clockTime("09:01"))
	input.Send("a", 2, clockTime("09:02"))
	input.Send("a", 4, clockTime("09:03"))
	input.Send("a", 8, clockTime("09:11"))
	printPanes(topologytest.NewOutput(d, totals).Read())
	// Output:
	// a 09:00-09:10 = 3 (early)
	// a 09:00-09:10 = 3 (retraction)
	// a 09:00-09:10 = 7 (on-time)
}

// A sums runs a topology that adds up readings in windows.
type sums struct {
	*topologytest.Driver
	topologytest.Input[string, int]
	*topologytest.Output[string, int]
}

// sumIn starts the clock at 09:00, and lets the watermark follow the latest reading.
func sumIn(kind window.Kind, options ...window.Option) sums {
	b := topology.New()
	windows := topology.Window(topology.From(b, readings, watermark.Monotonic()), kind, options...)
	topology.Aggregate(windows, "totals", topology.Sum(func(n int) int { return n })).To(totals)
	d := topologytest.New(exampleT{}, b, topologytest.StartClock(clockTime("09:00")), topologytest.NoFutureLimit())
	return sums{d, topologytest.NewInput(d, readings), topologytest.NewOutput(d, totals)}
}

// Send also crashes the application, which no example's output shows.
func (s sums) Send(key string, value int, at time.Time) {
	s.Input.Send(key, value, at)
	s.Crash()
}

// sendAll sends readings with one key and time.
func (s sums) sendAll(values ...int) {
	for _, value := range values {
		s.Send("a", value, clockTime("09:00"))
	}
}

// exampleT stands in for the *testing.T that an example does not have.
type exampleT struct{}

func (exampleT) Helper()                           {}
func (exampleT) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

// clockTime reads a time of day, such as "09:05", on one fixed date.
func clockTime(text string) time.Time {
	t, err := time.Parse(time.DateTime, "2026-03-02 "+text+":00")
	if err != nil {
		panic(err)
	}
	return t
}

func printPanes[K, V any](records []processor.Record[K, V]) {
	for _, r := range records {
		where, what := "", r.Pane.Timing.String()
		if r.Window != nil && !r.Window.IsGlobal() {
			where = r.Window.StartTime().Format(" 15:04") + r.Window.EndTime().Format("-15:04")
		}
		if r.Retraction {
			what = "retraction"
		}
		fmt.Printf("%v%s = %v (%s)\n", r.Key, where, r.Value, what)
	}
}
