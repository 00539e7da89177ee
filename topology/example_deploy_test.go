package topology_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

type (
	tripV1 struct{ Kilometres int64 }
	trip   struct{ Metres int64 }
)

func tripsV1(s stream) stream {
	add := func(t tripV1, km int64) tripV1 { return tripV1{t.Kilometres + km} }
	trips := topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "trips", topology.Fold(codec.JSON[tripV1](), add))
	return topology.Map(trips, func(_ string, t tripV1) int64 { return t.Kilometres * 1000 })
}

func tripsIn(state codec.Codec[trip]) func(stream) stream {
	return func(s stream) stream {
		add := func(t trip, km int64) trip { return trip{t.Metres + km*1000} }
		trips := topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "trips", topology.Fold(state, add))
		return topology.Map(trips, func(_ string, t trip) int64 { return t.Metres })
	}
}

var evolvedTrips = codec.Evolve(codec.JSON[tripV1](),
	func(old tripV1) trip { return trip{Metres: old.Kilometres * 1000} },
	codec.JSON[trip]())

func ExampleBuilder_Check() {
	version := func(steps func(stream) stream) *topology.Builder {
		b := topology.New()
		steps(topology.From(b, numbers, watermark.Monotonic())).To(results)
		return b
	}
	saved, _ := version(tripsV1).Manifest() // keep it in a file, beside the code

	for _, next := range []*topology.Builder{version(tripsIn(codec.JSON[trip]())), version(tripsIn(evolvedTrips))} {
		effects, err := next.Check(saved)
		for _, e := range effects {
			fmt.Println(e.Step, e.Outcome, err == nil)
		}
	}
	// Output:
	// trips refused false
	// trips kept true
}
