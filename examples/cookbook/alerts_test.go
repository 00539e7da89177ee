package cookbook_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
	"github.com/panestream/panestream/watermark"
)

func Example_silentDevice() {
	beats, alerts := texts("heartbeats"), texts("alerts")
	p := processor.New[string, string]()
	deadline := processor.NewValue(p, "deadline", codec.JSON[time.Time]())
	silences := processor.NewOutput[string](p, "silences")
	timer := p.OnEventTime("silent", func(c *processor.Context, _ string, due time.Time) error {
		silences.Emit(c, "silent since "+due.Add(-5*time.Minute).UTC().Format(time.TimeOnly))
		deadline.Clear(c)
		return nil
	})
	p.OnRecord(func(c *processor.Context, r processor.Record[string, string]) error {
		if old, ok := deadline.Get(c); ok {
			timer.Cancel(c, old)
		}
		due := r.Time.Add(5 * time.Minute)
		deadline.Set(c, due)
		timer.Set(c, due)
		return nil
	})
	b := topology.New()
	heard := topology.From(b, beats, watermark.Bounded(10*time.Second), topology.Drift()).Reorder("ordered", codec.String)
	topology.Output(topology.Process(heard, "watchdog", p), silences).To(alerts)

	d := start(b)
	send(d, beats, "11:53:00", "pump", "ok")
	send(d, beats, "11:56:00", "fan", "ok")
	send(d, beats, "12:00:00", "fan", "ok")
	d.Advance(time.Minute)
	d.Advance(10 * time.Minute) // now the last device is silent too
	show(d, alerts)
	// Output:
	// pump: silent since 11:53:00
	// fan: silent since 12:00:00
}

func Example_tooManyErrors() {
	failures, alerts := texts("failures"), numbers("alerts") // a failure is a service and a message
	b := topology.New()
	failed := topology.From(b, failures, watermark.Bounded(5*time.Second))
	recent := topology.Rolling(failed, "recent", topology.Preceding(5*time.Minute), codec.String, topology.Count[string](),
		func(_, _ string, count int64) int64 { return count })
	recent.Filter(func(_ string, count int64) bool { return count >= 3 }).To(alerts)

	d := start(b)
	for _, clock := range []string{"09:03:00", "09:04:00", "09:06:00", "09:30:00"} {
		send(d, failures, clock, "checkout", "timeout")
	}
	show(d, alerts)
	// Output:
	// checkout: 3
}

func Example_guessedPassword() {
	logins, alerts := texts("logins"), texts("alerts") // a login is a user and an outcome
	failed := pattern.Is(func(outcome string) bool { return outcome == "failed" })
	succeeded := pattern.Is(func(outcome string) bool { return outcome == "ok" })
	b := topology.New()
	tried := topology.From(b, logins, watermark.Bounded(5*time.Second))
	found := pattern.Find(tried, "guessed", codec.String, pattern.Within(5*time.Minute, failed.Times(3), succeeded))
	topology.Map(found.Matches(), func(_ string, m pattern.Match[string]) string {
		return fmt.Sprintf("got in at attempt %d", len(m.Events))
	}).To(alerts)

	d := start(b)
	send(d, logins, "09:00:00", "ana", "failed")
	send(d, logins, "09:00:10", "ana", "failed")
	send(d, logins, "09:00:20", "ana", "failed")
	send(d, logins, "09:00:30", "ana", "ok")
	send(d, logins, "09:01:00", "ben", "ok")
	show(d, alerts)
	// Output:
	// ana: got in at attempt 4
}

func Example_unpaidOrders() {
	orders, payments, unpaid := numbers("orders"), numbers("payments"), numbers("unpaid") // cents, by order id
	b := topology.New()
	ordered := topology.From(b, orders, watermark.Bounded(time.Minute))
	paid := topology.From(b, payments, watermark.Bounded(time.Minute))
	inTime := topology.Within(0, 15*time.Minute, codec.Int64, codec.Int64)
	owed := topology.LeftJoin(ordered, paid, "paid", inTime, func(_ string, cents int64, payment *int64) int64 {
		if payment != nil {
			return 0
		}
		return cents
	})
	owed.Filter(func(_ string, cents int64) bool { return cents > 0 }).To(unpaid)

	d := start(b)
	send(d, orders, "09:00:00", "order-1", 450)
	send(d, orders, "09:01:00", "order-2", 120)
	send(d, payments, "09:05:00", "order-1", 450)
	send(d, orders, "09:20:00", "order-3", 300)
	send(d, payments, "09:21:00", "order-3", 300)
	show(d, unpaid)
	// Output:
	// order-2: 120
}
