package topology_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func ExampleCall() {
	// It stands in for the client of a service.
	geocode := func(ctx context.Context, address string) (string, error) { return "51.5,-0.1", ctx.Err() }

	b := topology.New()
	addresses := topology.From(b, topology.NewTopic("addresses", codec.String, codec.String), watermark.Bounded(time.Minute))
	places := topology.Call(addresses, func(ctx context.Context, r processor.Record[string, string]) (string, error) {
		return geocode(ctx, r.Value)
	}, topology.Concurrency(32), topology.CallTimeout(2*time.Second), topology.Retries(5, 200*time.Millisecond))
	places.To(topology.NewTopic("places", codec.String, codec.String))

	if _, err := b.Describe(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("the topology is valid")
	// Output: the topology is valid
}
