package topology_test

import (
	"cmp"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// writeRounds writes the sessions of the guide's stops, and returns the records as Kafka would hold them.
func writeRounds(options ...topology.SinkOption) []processor.Record[[]byte, []byte] {
	b := topology.New()
	stops := topology.From(b, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Sessions(5*time.Minute), window.AllowedLateness(10*time.Minute))
	topology.Aggregate(windows, "rounds", sumParcels).To(totalsTopic, options...)
	return topologytest.NewOutput(deliver(b), totalsTopic).ReadBytes()
}

// A pane, and the tombstone that retracts it.
func ExampleStream_To() {
	for _, r := range writeRounds()[:2] {
		fmt.Printf("%s %s\n", r.Key, cmp.Or(string(r.Value), "null"))
		fmt.Printf("%s\n", r.Headers)
	}
	// Output:
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:11:00.000Z 6
	// [{window-start 1772442120000} {window-end 1772442660000} {pane-timing on-time} {pane-index 0} {pane-last false}]
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:11:00.000Z null
	// [{window-start 1772442120000} {window-end 1772442660000} {pane-timing on-time} {pane-index 0} {pane-last false} {retracted 6}]
}

func ExampleBareKeys() {
	fmt.Printf("%s\n", writeRounds(topology.BareKeys())[0].Key)
	// Output:
	// north
}

func ExampleTimeWindowedKeys() {
	key := writeRounds(topology.TimeWindowedKeys())[0].Key
	fmt.Printf("%s, start %x\n", key[:5], key[5:])
	// Output:
	// north, start 0000019cadc86f40
}

func ExampleSessionWindowedKeys() {
	key := writeRounds(topology.SessionWindowedKeys())[0].Key
	fmt.Printf("%s, end %x, start %x\n", key[:5], key[5:13], key[13:])
	// Output:
	// north, end 0000019cadd0aca0, start 0000019cadc86f40
}

// Results carry their event time, unless they are stamped with the clock.
func ExampleClockTimestamps() {
	fmt.Println(writeRounds()[0].Time)
	fmt.Println(writeRounds(topology.ClockTimestamps())[0].Time) // when the pane came out
	// Output:
	// 2026-03-02 09:10:59.999 +0000 UTC
	// 2026-03-02 09:14:00 +0000 UTC
}

// No tombstone stands between 15 and 22, which have the same key.
func ExampleTableLike() {
	for _, r := range writeRounds(topology.TableLike()) {
		fmt.Printf("%s %s\n", r.Key, cmp.Or(string(r.Value), "null"))
	}
	// Output:
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:11:00.000Z 6
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:11:00.000Z null
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:21:00.000Z 15
	// north@2026-03-02T09:02:00.000Z/2026-03-02T09:21:00.000Z 22
	// north@2026-03-02T09:26:00.000Z/2026-03-02T09:31:00.000Z 9
}

// Two applications count the rounds of each hour as one would: the link carries
// the first one's retractions and watermark.
func ExampleFromLink() {
	first := topology.New()
	stops := topology.From(first, stopsTopic, watermark.Bounded(2*time.Minute))
	windows := topology.Window(stops, window.Sessions(5*time.Minute), window.AllowedLateness(10*time.Minute))
	second := topology.New()

	link := topology.NewTopic("rounds", codec.String, codec.JSON[int64]())
	topology.Aggregate(windows, "rounds", sumParcels).To(link, topology.AsLink()) // in the first application
	rounds := topology.FromLink(second, link, 10*time.Minute)                     // in the second

	topology.Aggregate(topology.Window(rounds, window.Fixed(time.Hour)), "counts", topology.Count[int64]()).To(totalsTopic)

	writer, reader := sendStops(first), topologytest.New(exampleT{}, second)
	topologytest.NewInput(writer, stopsTopic).Watermark(clockTime("10:00"))
	writer.Relay(link.Name(), reader)
	printTotals(reader)
	// Output:
	// north 09:00-10:00 = 2 (on-time)
}
