package topologytest_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

var (
	pageViews  = topology.NewTopic("views", codec.String, codec.String)
	viewCounts = topology.NewTopic("counts", codec.String, codec.Int64)
)

// countViews is the topology under test.
func countViews() *topology.Builder {
	b := topology.New()
	byPage := topology.Rekey(topology.From(b, pageViews, watermark.Monotonic()), "by_page",
		func(_, page string) string { return page }, codec.String, codec.String)
	windows := topology.Window(byPage, window.Fixed(10*time.Minute), window.AllowedLateness(5*time.Minute))
	topology.Aggregate(windows, "counts", topology.Count[string]()).To(viewCounts)
	return b
}

// A test of late data.
func Example() {
	t := exampleT{} // in a test, its *testing.T
	d := topologytest.New(t, countViews())
	in, out := topologytest.NewInput(d, pageViews), topologytest.NewOutput(d, viewCounts)

	in.Send("ana", "/home", clockTime("09:01"))
	in.Watermark(clockTime("09:10"))
	in.Send("ben", "/home", clockTime("09:02")) // late
	in.Watermark(clockTime("09:15"))
	in.Send("cai", "/home", clockTime("09:03")) // too late

	printPanes(out.Read())
	for _, letter := range d.DeadLetters() {
		fmt.Printf("dead letter from %s: %s\n", letter.Key, letter.Reason)
	}
	// Output:
	// /home 09:00-09:10 = 1 (on-time)
	// /home 09:00-09:10 = 2 (late)
	// dead letter from cai: late
}

func ExampleDriver_Crash() {
	d := topologytest.New(exampleT{}, countViews())
	in := topologytest.NewInput(d, pageViews)
	in.Send("ana", "/home", clockTime("09:01"))
	d.Crash()
	in.Send("ben", "/home", clockTime("09:02"))
	d.End()
	printPanes(topologytest.NewOutput(d, viewCounts).Read())
	// Output:
	// /home 09:00-09:10 = 2 (on-time)
}

func ExampleDriver_StateEntries() {
	d := topologytest.New(exampleT{}, countViews())
	in := topologytest.NewInput(d, pageViews)
	in.Send("ana", "/home", clockTime("09:01"))
	in.Send("ana", "/shop", clockTime("09:02"))
	fmt.Println(d.StateEntries())
	in.Watermark(clockTime("09:15"))
	fmt.Println(d.StateEntries())
	// Output:
	// 2
	// 0
}

// A silent partition holds the watermark back, until the clock makes it idle.
func ExamplePartitions() {
	d := topologytest.New(exampleT{}, countViews(), topologytest.Partitions(2))
	in, out := topologytest.NewInput(d, pageViews), topologytest.NewOutput(d, viewCounts)
	in.Partition(0).Send("ana", "/home", clockTime("09:01"))
	in.Partition(0).Send("ana", "/home", clockTime("09:20"))
	in.Partition(1).Send("ben", "/home", clockTime("09:02"))
	fmt.Println(len(out.Read()), "panes")

	d.Advance(time.Minute)
	printPanes(out.Read())
	// Output:
	// 0 panes
	// /home 09:00-09:10 = 2 (on-time)
}

// Whatever the order of fetches, commits and crashes, the result is the same.
func ExampleChaos() {
	for seed := range uint64(3) {
		d := topologytest.New(exampleT{}, countViews(), topologytest.Partitions(4), topologytest.Chaos(seed))
		in := topologytest.NewInput(d, pageViews)
		d.Together(func() {
			for user := range 200 {
				in.Send(fmt.Sprint(user), "/home", clockTime("09:01"))
			}
		})
		d.End()
		printPanes(topologytest.NewOutput(d, viewCounts).Read())
	}
	// Output:
	// /home 09:00-09:10 = 200 (on-time)
	// /home 09:00-09:10 = 200 (on-time)
	// /home 09:00-09:10 = 200 (on-time)
}

func ExampleInput_SendBytes() {
	d := topologytest.New(exampleT{}, countViews())
	topologytest.NewInput(d, pageViews).SendBytes([]byte("ana"), nil, clockTime("09:01"))
	fmt.Println(d.DeadLetters()[0].Reason)
	// Output:
	// null-value
}
