package watermark_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

var (
	events = topology.NewTopic("events", codec.String, codec.String)
	counts = topology.NewTopic("counts", codec.String, codec.Int64)
)

// A counter runs a topology that counts events in windows of ten minutes, with
// an hour of lateness.
type counter struct {
	*topologytest.Driver
	topologytest.Input[string, string]
	*topologytest.Output[string, int64]
}

func countBy(strategy watermark.Strategy) counter {
	b := topology.New()
	windows := topology.Window(topology.From(b, events, strategy), window.Fixed(10*time.Minute), window.AllowedLateness(time.Hour))
	topology.Aggregate(windows, "counts", topology.Count[string]()).To(counts)
	d := topologytest.New(exampleT{}, b, topologytest.StartClock(clockTime("09:00")))
	return counter{d, topologytest.NewInput(d, events), topologytest.NewOutput(d, counts)}
}

// Send also crashes the application, which no example's output shows.
func (c counter) Send(key, value string, at time.Time) {
	c.Input.Send(key, value, at)
	c.Crash()
}

func ExampleMonotonic() {
	c := countBy(watermark.Monotonic())
	c.Send("a", "click", clockTime("09:01"))
	c.Send("a", "click", clockTime("09:11")) // completes the first window
	c.Send("a", "click", clockTime("09:09"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 1 (on-time)
	// a 09:00-09:10 = 2 (late)
}

func ExampleBounded() {
	c := countBy(watermark.Bounded(2 * time.Minute))
	c.Send("a", "click", clockTime("09:01"))
	c.Send("a", "click", clockTime("09:11"))
	c.Send("a", "click", clockTime("09:09"))
	c.Send("a", "click", clockTime("09:12")) // completes the first window
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 2 (on-time)
}

// Having seen that records trail by a minute at most, it no longer waits for thirty.
func ExamplePercentile() {
	c := countBy(watermark.Percentile(99, 30*time.Minute))
	for range 50 {
		c.Send("a", "click", clockTime("09:05"))
		c.Send("a", "click", clockTime("09:04"))
	}
	c.Send("a", "click", clockTime("09:12"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 100 (on-time)
}

// The producer says how far it has sent everything.
func ExamplePunctuated() {
	c := countBy(watermark.Punctuated(func(event string) (time.Time, bool) {
		if upTo, ok := strings.CutPrefix(event, "sent up to "); ok {
			return clockTime(upTo), true
		}
		return time.Time{}, false
	}))
	c.Send("a", "click", clockTime("09:45"))
	c.Send("a", "click", clockTime("09:01"))
	c.Send("producer", "sent up to 09:10", clockTime("09:46"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 1 (on-time)
}

// The window closes by the clock, without another record.
func ExampleAppendTime() {
	c := countBy(watermark.AppendTime(time.Minute))
	c.Send("a", "click", c.Now())
	c.AdvanceTo(clockTime("09:11"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 1 (on-time)
}

// Windows in processing time: a record counts when it is read, whatever its timestamp.
func ExampleIngressTime() {
	c := countBy(watermark.IngressTime())
	c.Send("a", "click", clockTime("08:15"))
	c.AdvanceTo(clockTime("09:05"))
	c.Send("a", "click", clockTime("03:00"))
	c.AdvanceTo(clockTime("09:10"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 2 (on-time)
}

// Two gateways share a partition, each in order. The watermark follows the slower.
func ExampleCustom() {
	type progress struct{ East, West time.Time }
	c := countBy(watermark.Custom(codec.JSON[progress](), func(p progress, at time.Time, gateway string) (progress, time.Time) {
		if gateway == "east" {
			p.East = at
		} else {
			p.West = at
		}
		if p.East.Before(p.West) {
			return p, p.East
		}
		return p, p.West
	}))
	c.Send("a", "east", clockTime("09:01"))
	c.Send("a", "east", clockTime("09:30"))
	c.Send("a", "west", clockTime("09:02"))
	c.Send("a", "west", clockTime("09:10"))
	printPanes(c.Read())
	// Output:
	// a 09:00-09:10 = 2 (on-time)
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
