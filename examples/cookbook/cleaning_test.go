package cookbook_test

import (
	"strconv"
	"time"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func Example_duplicates() {
	payments, unique := texts("payments"), texts("unique") // an account and a payment's id
	b := topology.New()
	topology.From(b, payments, watermark.Bounded(time.Minute)).
		Deduplicate("seen", time.Hour, func(_, id string) string { return id }).To(unique)

	d := start(b)
	send(d, payments, "09:00:00", "ana", "payment-1")
	send(d, payments, "09:00:30", "ana", "payment-1")
	send(d, payments, "09:01:00", "ana", "payment-2")
	show(d, unique)
	// Output:
	// ana: payment-1
	// ana: payment-2
}

func Example_badRecords() {
	raw, readings := texts("raw"), numbers("readings")
	b := topology.New()
	topology.TryMap(topology.From(b, raw, watermark.Bounded(time.Minute)), func(_, text string) (int64, error) {
		return strconv.ParseInt(text, 10, 64)
	}).To(readings)

	d := start(b)
	send(d, raw, "09:00:00", "pump", "n/a")
	send(d, raw, "09:00:10", "pump", "42")
	show(d, readings)
	// Output:
	// pump: 42
	// set aside as step-failed: n/a
}
