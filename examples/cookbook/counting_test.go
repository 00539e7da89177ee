package cookbook_test

import (
	"cmp"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func Example_countByAnotherKey() {
	views, counts := texts("views"), numbers("counts") // a view is a user and a page
	b := topology.New()
	viewed := topology.From(b, views, watermark.Bounded(5*time.Second))
	byPage := topology.Rekey(viewed, "by_page", func(_, page string) string { return page }, codec.String, codec.String)
	topology.Aggregate(topology.Window(byPage, window.Fixed(time.Minute)), "counts", topology.Count[string]()).To(counts)

	d := start(b)
	send(d, views, "09:00:10", "ana", "/home")
	send(d, views, "09:00:40", "ben", "/home")
	send(d, views, "09:01:05", "ana", "/cart")
	show(d, counts)
	// Output:
	// /home 09:00-09:01 on-time: 2
}

func Example_topTen() {
	plays := texts("plays") // a song and its listener
	chart := topology.NewTopic("chart", codec.Int64, codec.JSON[topology.Ranked[string, int64]]())
	b := topology.New()
	played := topology.From(b, plays, watermark.Bounded(5*time.Second))
	minutes := window.Fixed(time.Minute)
	counts := topology.Aggregate(topology.Window(played, minutes), "counts", topology.Count[string]())
	topology.Rank(topology.Window(counts, minutes), "chart", 10, codec.Int64, cmp.Compare[int64]).To(chart)

	d := start(b)
	send(d, plays, "09:00:10", "tango", "ana")
	send(d, plays, "09:00:20", "waltz", "ben")
	send(d, plays, "09:00:30", "waltz", "cai")
	send(d, plays, "09:01:05", "polka", "ana")
	show(d, chart)
	// Unordered output:
	// 1 09:00-09:01 on-time: {waltz 2}
	// 2 09:00-09:01 on-time: {tango 1}
}

func Example_uniqueVisitors() {
	visits, visitors := texts("visits"), numbers("visitors") // a visit is a site and a user
	b := topology.New()
	hours := topology.Window(topology.From(b, visits, watermark.Bounded(time.Minute)), window.Fixed(time.Hour))
	topology.Aggregate(hours, "visitors", topology.CountDistinct(func(user string) string { return user })).To(visitors)

	d := start(b)
	send(d, visits, "09:05:00", "shop", "ana")
	send(d, visits, "09:20:00", "shop", "ben")
	send(d, visits, "09:45:00", "shop", "ana")
	send(d, visits, "10:01:00", "shop", "cai")
	show(d, visitors)
	// Output:
	// shop 09:00-10:00 on-time: 2
}

func Example_todaySoFar() {
	sales, today := numbers("sales"), numbers("today")
	b := topology.New()
	days := topology.Window(topology.From(b, sales, watermark.Bounded(time.Minute)), window.Days(time.UTC),
		window.When(window.AtWatermark().Early(window.Every(10*time.Second))))
	topology.Aggregate(days, "today", topology.Sum(itself)).To(today)

	d := start(b)
	send(d, sales, "11:59:58", "north", 450)
	send(d, sales, "11:59:59", "north", 300)
	d.Advance(10 * time.Second)
	send(d, sales, "12:00:09", "north", 50)
	d.Advance(10 * time.Second)
	show(d, today)
	// Output:
	// north 2025-01-06 early: 750
	// north 2025-01-06 early: 800
}

func Example_lateData() {
	sales, totals := numbers("sales"), numbers("totals")
	b := topology.New()
	hours := topology.Window(topology.From(b, sales, watermark.Bounded(time.Minute)), window.Fixed(time.Hour),
		window.AllowedLateness(24*time.Hour))
	topology.Aggregate(hours, "totals", topology.Sum(itself)).To(totals)

	d := start(b)
	send(d, sales, "09:10:00", "north", 450)
	send(d, sales, "10:05:00", "north", 200)
	send(d, sales, "09:50:00", "north", 300) // from a till that was offline
	show(d, totals)
	// Output:
	// north 09:00-10:00 on-time: 450
	// north 09:00-10:00 late: 750
}

func Example_sessions() {
	clicks, visits := texts("clicks"), numbers("visits") // a click is a user and a page
	b := topology.New()
	sessions := topology.Window(topology.From(b, clicks, watermark.Bounded(time.Minute)), window.Sessions(30*time.Minute))
	topology.Aggregate(sessions, "visits", topology.Count[string]()).To(visits)

	d := start(b)
	send(d, clicks, "09:00:00", "ana", "/home")
	send(d, clicks, "09:20:00", "ana", "/cart")
	send(d, clicks, "11:00:00", "ana", "/home")
	show(d, visits)
	// Output:
	// ana 09:00-09:50 on-time: 2
}
