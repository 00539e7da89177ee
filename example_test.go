package panestream_test

import (
	"context"
	"errors"
	"fmt"
	"log"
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

// A service that counts each user's clicks per minute, until it is told to stop.
func Example() {
	b := topology.New()
	clicks := topology.From(b, topology.NewTopic("clicks", codec.String, codec.String), watermark.Bounded(5*time.Second))
	counts := topology.Aggregate(topology.Window(clicks, window.Fixed(time.Minute)), "counts", topology.Count[string]())
	counts.To(topology.NewTopic("clicks-per-minute", codec.String, codec.Int64))

	app, err := panestream.New("clicks", b,
		panestream.Brokers("localhost:9092"),
		panestream.StateDir("/var/lib/clicks"),
		panestream.Standbys(1))
	if err != nil {
		log.Print(err) // every mistake at once
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := app.Run(ctx); errors.Is(err, panestream.ErrMissingTopic) {
		log.Print("create the topics first: ", err)
	} else if err != nil {
		log.Print(err)
	}
}

// A service moves its state to 24 partitions when it is started with an argument, and otherwise runs.
func ExampleApp_Rescale() {
	app, err := panestream.New("clicks", countIn(window.Fixed(time.Minute)),
		panestream.Brokers("localhost:9092"),
		panestream.InternalPartitions(24))
	if err != nil {
		log.Print(err)
		return
	}
	ctx := context.Background()
	if len(os.Args) > 1 && os.Args[1] == "rescale" {
		err = app.Rescale(ctx)
	} else {
		err = app.Run(ctx)
	}
	log.Print(err)
}

// A backfill computes one day again, beside the live application.
func ExampleBatchBetween() {
	b := countIn(window.Fixed(time.Minute))
	day := time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

	backfill, err := panestream.New("clicks", b,
		panestream.Brokers("localhost:9092"),
		panestream.BatchBetween(day, day.AddDate(0, 0, 1)),
		panestream.BatchProgress(func(done, total int64) { fmt.Printf("%d of %d\n", done, total) }))
	if err == nil {
		err = backfill.Run(context.Background())
	}
	if err != nil {
		log.Print(err)
	}
}

// A batch reads all that the topics hold, closes every window, and returns.
func ExampleBatch() {
	total, err := panestream.New("clicks", countIn(window.Global()), panestream.Brokers("localhost:9092"), panestream.Batch())
	if err == nil {
		err = total.Run(context.Background())
	}
	if err != nil {
		log.Print(err)
	}
}

// Micro-batches catch up every quarter of an hour, and rest in between.
func ExampleMicroBatches() {
	app, err := panestream.New("clicks", countIn(window.Fixed(time.Minute)),
		panestream.Brokers("localhost:9092"),
		panestream.MicroBatches(15*time.Minute))
	if err == nil {
		err = app.Run(context.Background())
	}
	if err != nil {
		log.Print(err)
	}
}

func ExampleNew_mistakes() {
	_, err := panestream.New("clicks", countIn(window.Fixed(time.Minute)), panestream.Workers(0))
	fmt.Println(err)
	// Output:
	// option Workers: 0 is out of range; choose from 1 to 1024
	// no broker is given; add panestream.Brokers("host:9092")
}
