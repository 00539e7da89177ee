package cookbook_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

func texts(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, codec.String, codec.String)
}

func numbers(name string) topology.Topic[string, int64] {
	return topology.NewTopic(name, codec.String, codec.JSON[int64]())
}

func itself(n int64) int64 { return n }

// start runs a topology in the test driver.
func start(b *topology.Builder) *topologytest.Driver {
	return topologytest.New(panicking{}, b, topologytest.StartClock(at("12:00:00")))
}

// send writes a record whose timestamp is a time of day.
func send[K, V any](d *topologytest.Driver, topic topology.Topic[K, V], clock string, key K, value V) {
	topologytest.NewInput(d, topic).Send(key, value, at(clock))
}

// show prints what a topic holds, and any dead letters.
func show[K, V any](d *topologytest.Driver, topic topology.Topic[K, V]) {
	for _, r := range topologytest.NewOutput(d, topic).Read() {
		if r.Retraction {
			fmt.Print("retract ")
		}
		if r.Window == nil {
			fmt.Printf("%v: %v\n", r.Key, r.Value)
			continue
		}
		from, to := r.Window.StartTime().UTC(), r.Window.EndTime().UTC()
		span := from.Format("15:04") + "-" + to.Format("15:04")
		if to.Sub(from) == 24*time.Hour {
			span = from.Format(time.DateOnly)
		}
		fmt.Printf("%v %s %v: %v\n", r.Key, span, r.Pane.Timing, r.Value)
	}
	for _, letter := range d.DeadLetters() {
		fmt.Printf("set aside as %s: %s\n", letter.Reason, letter.Value)
	}
}

func at(clock string) time.Time {
	t, err := time.Parse(time.DateTime, "2025-01-06 "+clock)
	check(err)
	return t
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// panicking stands in for the *testing.T that an example lacks.
type panicking struct{}

func (panicking) Helper() {}

func (panicking) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
