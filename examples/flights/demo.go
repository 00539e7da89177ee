package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/embedded"
)

const (
	partitions = 3
	// The replay takes about four seconds. All at once, few flights would be late.
	flightsPerTick, tick = 70, 10 * time.Millisecond
)

// demo replays January through the service, and checks what stands at the end.
func demo(ctx context.Context, s settings, stdout, stderr io.Writer) error {
	flights, err := january()
	if err != nil {
		return err
	}
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(partitions, s.input, s.output); err != nil {
		return err
	}
	if s.stateDir, err = os.MkdirTemp("", "flights"); err != nil {
		return err
	}
	defer os.RemoveAll(s.stateDir)
	s.brokers = broker.Addr()
	client, err := kgo.NewClient(kgo.SeedBrokers(s.brokers), kgo.DefaultProduceTopic(s.input),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0),
		kgo.ConsumeTopics(s.output), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords())
	if err != nil {
		return err
	}
	defer client.Close()
	app, err := newApp(s, slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: slog.LevelWarn})))
	if err != nil {
		return err
	}
	stopListening, err := listen(s.listen, app, stdout)
	if err != nil {
		return err
	}
	defer stopListening()

	fmt.Fprintf(stdout, "Replaying the %s departures from New York in January 2013, in the order in which they left.\n", commas(int64(len(flights))))
	fmt.Fprintf(stdout, "A flight that leaves after its hour was reported corrects it: a retraction, then a late pane.\n\n")
	running, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan error, 2)
	finish := func(err error) {
		if ended <- err; err != nil {
			stop()
		}
	}
	go func() { finish(app.Run(running)) }()
	go func() { finish(replay(running, client, flights)) }()

	v := &viewer{client: client, out: stdout, standing: table{}, flights: int64(len(flights)), read: map[int32]int64{}}
	err = v.watch(running, func() bool { return v.standing.sum().Flights >= v.flights })
	stop()
	if failure := errors.Join(<-ended, <-ended); failure != nil {
		return failure
	} else if ctx.Err() != nil {
		return errors.New("interrupted before the results could be checked")
	} else if err == nil {
		err = v.drain(ctx, s.output)
	}

	want := batch(flights)
	fmt.Fprintf(stdout, "\n%s panes and %s retractions came out.\n", commas(v.panes), commas(v.retractions))
	fmt.Fprintf(stdout, "stream: %v\nbatch:  %v\n", v.standing, want)
	if err := errors.Join(err, v.standing.compare(want)); err != nil {
		return err
	}
	fmt.Fprintln(stdout, "Every window matches.")
	if s.listen == "" {
		return nil
	}
	fmt.Fprintln(stdout, "It keeps running for the live page. Press Ctrl-C to stop it.")
	return app.Run(ctx)
}

// replay writes the flights. Event time stands still when input does, so it ends
// each partition with a flight in February, whose own hour never completes.
func replay(ctx context.Context, client *kgo.Client, flights []flight) error {
	var records []*kgo.Record
	for i, f := range flights {
		records = append(records, &kgo.Record{Partition: int32(i % partitions), Value: f.json})
	}
	for p := range int32(partitions) {
		records = append(records, &kgo.Record{Partition: p, Value: []byte(`{"carrier":"UA","scheduled":"2013-02-03T12:00:00Z","delay":0}`)})
	}
	ticks := time.Tick(tick)
	for some := range slices.Chunk(records, flightsPerTick) {
		if err := client.ProduceSync(ctx, some...).FirstErr(); ctx.Err() != nil {
			break
		} else if err != nil {
			return err
		}
		<-ticks
	}
	return nil
}
