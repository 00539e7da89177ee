// Sessions bills viewing sessions, and adds the bills up into each day's revenue.
// When a late record joins two sessions, their bills are retracted, and the
// revenue loses the second starting fee. It starts a broker of its own.
package main

import (
	"context"
	"log"
	"os"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A Play is a stretch of viewing, keyed by its viewer.
type Play struct {
	Minutes int64 `json:"minutes"`
}

// Prices, like bills and revenue, are in cents.
const (
	perSession = 50
	perMinute  = 1
)

var (
	plays   = topology.NewTopic("plays", codec.String, codec.JSON[Play]())
	bills   = topology.NewTopic("bills", codec.String, codec.JSON[int64]())
	revenue = topology.NewTopic("revenue", codec.String, codec.JSON[int64]())
)

func build() *topology.Builder {
	b := topology.New()
	sessions := topology.Window(topology.From(b, plays, watermark.Bounded(5*time.Minute)),
		window.Sessions(30*time.Minute), window.AllowedLateness(12*time.Hour), window.Retracting)
	minutes := topology.Aggregate(sessions, "minutes", topology.Sum(func(p Play) int64 { return p.Minutes }))
	billed := topology.Map(minutes, func(_ string, minutes int64) int64 { return perSession + perMinute*minutes })
	billed.To(bills)

	// The days inherit the lateness and the retractions. The delay gathers a
	// correction's retractions and its new bill into one pane.
	days := topology.Window(topology.AllKeys(billed, "all_viewers", codec.Int64), window.Days(time.UTC),
		window.When(window.AtWatermark().Late(window.AfterDelay(time.Second))))
	topology.Aggregate(days, "revenue", topology.Sum(func(cents int64) int64 { return cents })).To(revenue)
	return b
}

func main() {
	if err := demo(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}
