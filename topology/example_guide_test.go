package topology_test

import (
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// These are the examples of docs/guide.md.

// A Stop is one of a van's deliveries. Its key is the van's depot.
type Stop struct {
	At      time.Time
	Parcels int64
}

var (
	stopsTopic  = topology.NewTopic("stops", codec.String, codec.JSON[Stop]()).WithEventTime(func(s Stop) time.Time { return s.At })
	totalsTopic = topology.NewTopic("totals", codec.String, codec.JSON[int64]())
	sumParcels  = topology.Sum(func(s Stop) int64 { return s.Parcels })
)

// deliver sends the morning's stops, and ends the input.
func deliver(b *topology.Builder) *topologytest.Driver {
	d := sendStops(b)
	d.End()
	return d
}

// sendStops sends the morning's stops as they arrived.
func sendStops(b *topology.Builder) *topologytest.Driver {
	d := topologytest.New(exampleT{}, b, topologytest.StartClock(clockTime("09:00")))
	in := topologytest.NewInput(d, stopsTopic)
	for _, stop := range []struct {
		arrived, at string
		parcels     int64
	}{
		{"09:03", "09:02", 4}, {"09:07", "09:06", 2}, {"09:14", "09:13", 5}, {"09:17", "09:16", 3},
		{"09:21", "09:09", 1}, {"09:27", "09:26", 9}, {"09:32", "09:04", 7},
	} {
		d.AdvanceTo(clockTime(stop.arrived))
		in.Send("north", Stop{clockTime(stop.at), stop.parcels}, d.Now())
	}
	return d
}

func printTotals(d *topologytest.Driver) { printPanes(topologytest.NewOutput(d, totalsTopic).Read()) }

func Example_what() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Global())
	topology.Aggregate(windows, "totals", sumParcels).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// north = 31 (on-time)
}

func Example_where() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Fixed(10*time.Minute))
	topology.Aggregate(windows, "totals", sumParcels).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// north 09:00-09:10 = 6 (on-time)
	// north 09:10-09:20 = 8 (on-time)
	// north 09:20-09:30 = 9 (on-time)
}

func Example_when() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Fixed(10*time.Minute),
		window.When(window.AtWatermark().Early(window.Every(5*time.Minute)).Late(window.AfterCount(1))),
		window.AllowedLateness(10*time.Minute))
	topology.Aggregate(windows, "totals", sumParcels).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// north 09:00-09:10 = 4 (early)
	// north 09:00-09:10 = 6 (early)
	// north 09:00-09:10 = 6 (on-time)
	// north 09:10-09:20 = 5 (early)
	// north 09:10-09:20 = 8 (early)
	// north 09:00-09:10 = 7 (late)
	// north 09:10-09:20 = 8 (on-time)
	// north 09:20-09:30 = 9 (early)
	// north 09:20-09:30 = 9 (on-time)
}

func Example_how() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Sessions(5*time.Minute), window.AllowedLateness(10*time.Minute), window.Retracting)
	topology.Aggregate(windows, "rounds", sumParcels).To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// north 09:02-09:11 = 6 (on-time)
	// north 09:02-09:11 = 6 (retraction)
	// north 09:02-09:21 = 15 (on-time)
	// north 09:02-09:21 = 15 (retraction)
	// north 09:02-09:21 = 22 (late)
	// north 09:26-09:31 = 9 (on-time)
}

// The round of 6 parcels was retracted, so it is not the smallest.
func Example_stages() {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Sessions(5*time.Minute), window.AllowedLateness(10*time.Minute))
	rounds := topology.Aggregate(windows, "rounds", sumParcels)
	hours := topology.Window(topology.AllKeys(rounds, "all_depots", codec.Int64), window.Fixed(time.Hour))
	smallest := topology.Aggregate(hours, "smallest", topology.Min(func(parcels int64) int64 { return parcels }))
	smallest.To(totalsTopic)
	printTotals(deliver(b))
	// Output:
	// all 09:00-10:00 = 9 (on-time)
}
