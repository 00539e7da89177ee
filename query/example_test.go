package query_test

import (
	"fmt"
	"log"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// exampleT stands in for a test's *testing.T.
type exampleT struct{}

func (exampleT) Helper()                           {}
func (exampleT) Fatalf(format string, args ...any) { log.Fatalf(format, args...) }

// Hourly visits of each page, which can be queried for a day.
func Example() {
	topic := topology.NewTopic("visits", codec.String, codec.String)

	b := topology.New()
	visits := topology.From(b, topic, watermark.Bounded(time.Minute))
	hourly := topology.Window(visits, window.Fixed(time.Hour), window.AllowedLateness(24*time.Hour))
	counts := topology.Aggregate(hourly, "counts", topology.Count[string]()).View()

	d := topologytest.New(exampleT{}, b)
	in, noon := topologytest.NewInput(d, topic), time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	in.Send("/docs/guide", "ann", noon.Add(-time.Minute))
	in.Send("/docs/guide", "bob", noon)
	in.Send("/blog", "bob", noon.Add(time.Minute))
	in.Send("/docs/guide", "cy", noon.Add(2*time.Minute))

	reader := topologytest.Query(d, counts) // in a service, panestream.Query(app, counts)
	page, err := reader.Prefix("/docs/", query.Between(noon, noon.Add(time.Hour)))
	if err != nil {
		log.Fatal(err)
	}
	for _, entry := range page.Entries {
		fmt.Println(entry.Key, entry.Window, entry.Value)
	}
	fmt.Println(page.Positions[0].Offsets, page.Positions[0].Watermark)
	// Output:
	// /docs/guide 2026-01-01T12:00:00.000Z/2026-01-01T13:00:00.000Z 2
	// map[visits:4] 2026-01-01 12:01:00 +0000 UTC
}
