// Sales adds up each shop's orders for each minute.
package main

import (
	"context"
	"flag"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

type Order struct {
	At    time.Time `json:"at"`
	Cents int64     `json:"cents"`
}

// Both topics have the shop's name as their key.
var (
	orders = topology.NewTopic("orders", codec.String, codec.JSON[Order]()).
		WithEventTime(func(o Order) time.Time { return o.At })
	totals = topology.NewTopic("totals", codec.String, codec.JSON[int64]())
)

func sales() *topology.Builder {
	b := topology.New()
	placed := topology.From(b, orders, watermark.Bounded(5*time.Second))
	minutes := topology.Window(placed, window.Fixed(time.Minute),
		window.When(window.AtWatermark().Early(window.AfterCount(1))))
	topology.Aggregate(minutes, "cents", topology.Sum(func(o Order) int64 { return o.Cents })).To(totals)
	return b
}

func main() {
	name := flag.String("name", "one", "this instance's name")
	flag.Parse()
	app, err := panestream.New("sales", sales(),
		panestream.Brokers("127.0.0.1:9092"),
		panestream.StateDir("state/"+*name),
		panestream.SessionTimeout(6*time.Second),
		panestream.Logger(slog.With("name", *name)))
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := app.Run(ctx); err != nil {
		log.Fatal(err)
	}
}
