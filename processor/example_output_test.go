package processor_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

// Each tank's level replaces the one before it.
func ExampleNewRetractingOutput() {
	readings := topology.NewTopic("readings", codec.String, codec.Int64)

	p := processor.New[string, int64]()
	latest := processor.NewValue(p, "latest", codec.Int64)
	levels := processor.NewRetractingOutput(p, "levels", codec.Int64)
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		if old, ok := latest.Get(c); ok {
			processor.Forward(c, levels, processor.Record[string, int64]{Value: old, Retraction: true})
		}
		latest.Set(c, r.Value)
		levels.Emit(c, r.Value)
		return nil
	})

	b := topology.New()
	tanks := topology.Process(topology.From(b, readings, watermark.Bounded(0)), "tanks", p)
	topology.Output(tanks, levels).ForEach(func(r processor.Record[string, int64]) error {
		fmt.Println(r.Value, "retracted:", r.Retraction)
		return nil
	})

	in := topologytest.NewInput(topologytest.New(exampleT{}, b), readings)
	in.Send("north", 7, time.Unix(1, 0))
	in.Send("north", 5, time.Unix(2, 0))
	// Output:
	// 7 retracted: false
	// 7 retracted: true
	// 5 retracted: false
}
