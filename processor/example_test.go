package processor_test

import (
	"fmt"
	"log"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

// exampleT stands in for a test's *testing.T.
type exampleT struct{}

func (exampleT) Helper()                           {}
func (exampleT) Fatalf(format string, args ...any) { log.Fatalf(format, args...) }

// An alert for a device that has been silent for a minute of event time.
func Example() {
	readings := topology.NewTopic("readings", codec.String, codec.Float64)
	silences := topology.NewTopic("silences", codec.String, codec.String)

	p := processor.New[string, float64]()
	heard := processor.NewValue(p, "heard", codec.JSON[time.Time]())
	alerts := processor.NewOutput[string](p, "alerts")
	silent := p.OnEventTime("silent", func(c *processor.Context, device string, at time.Time) error {
		alerts.Emit(c, device+" is silent at "+at.Format(time.TimeOnly))
		heard.Clear(c)
		return nil
	})
	p.OnRecord(func(c *processor.Context, r processor.Record[string, float64]) error {
		if last, ok := heard.Get(c); ok {
			silent.Cancel(c, last.Add(time.Minute))
		}
		heard.Set(c, r.Time)
		silent.Set(c, r.Time.Add(time.Minute))
		return nil
	})

	b := topology.New()
	ordered := topology.From(b, readings, watermark.Bounded(5*time.Second)).Reorder("ordered", codec.Float64)
	watchdog := topology.Process(ordered, "watchdog", p)
	topology.Output(watchdog, alerts).To(silences)
	lastHeard := topology.StateView(watchdog, heard)

	d := topologytest.New(exampleT{}, b)
	in, noon := topologytest.NewInput(d, readings), time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	in.Send("pump", 1, noon)
	in.Send("fan", 1, noon)
	in.Send("fan", 1, noon.Add(50*time.Second))
	in.Send("fan", 1, noon.Add(90*time.Second))
	for _, r := range topologytest.NewOutput(d, silences).Read() {
		fmt.Println(r.Value)
	}
	fan, err := topologytest.Query(d, lastHeard).Get("fan")
	fmt.Println("fan was heard at", fan.Value.Format(time.TimeOnly), err)
	// Output:
	// pump is silent at 12:01:00
	// fan was heard at 12:00:50 <nil>
}
