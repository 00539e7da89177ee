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
	patience   = 2 * time.Minute
)

// demo runs the service on a broker of its own, and replays January through it.
func demo(ctx context.Context, s settings, stdout, stderr io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(partitions, s.input, s.weather, s.output); err != nil {
		return err
	}
	if s.stateDir, err = os.MkdirTemp("", "weather"); err != nil {
		return err
	}
	defer os.RemoveAll(s.stateDir)
	s.brokers = broker.Addr()
	client, err := kgo.NewClient(kgo.SeedBrokers(s.brokers), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ConsumeTopics(s.output), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.FetchMaxWait(100*time.Millisecond))
	if err != nil {
		return err
	}
	defer client.Close()

	running, stop := context.WithTimeout(ctx, patience)
	defer stop()
	served := make(chan error, 1)
	go func() {
		served <- serve(running, s, slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: slog.LevelWarn})))
		stop()
	}()
	err = (&replay{settings: s, client: client, out: stdout}).january(running)
	stop()
	if failure := <-served; failure != nil {
		return failure
	} else if ctx.Err() != nil {
		return errors.New("interrupted before the results could be checked")
	}
	return err
}

// A replay writes the input, and checks each result as it comes.
type replay struct {
	settings
	client *kgo.Client
	out    io.Writer
	owed   map[flight]string // the visibility of each flight that has not come out
	foggy  int
}

func (r *replay) january(ctx context.Context) error {
	departures, err := readLines(departuresGzip)
	if err != nil {
		return err
	}
	weather, err := readLines(weatherGzip)
	if err != nil {
		return err
	}
	r.owed = batch(departures, weather)
	// Event time stands still when input does, so each partition ends with a day in February.
	february, err := parseLine([]byte(`{"origin":"JFK","time":"2013-02-03T00:00:00Z","visibility":10}`))
	if err != nil {
		return err
	}
	weather = append(weather, slices.Repeat([]line{february}, partitions)...)
	outage := time.Date(2013, 1, 11, 0, 0, 0, 0, time.UTC)
	cut := slices.IndexFunc(weather, func(o line) bool { return o.Time.After(outage) })

	fmt.Fprintf(r.out, "All %d departures from New York in January 2013 arrive, but the weather feed stops on the 11th.\n", len(departures))
	if err := errors.Join(r.write(ctx, r.input, departures), r.write(ctx, r.weather, weather[:cut])); err != nil {
		return err
	}
	waiting := len(slices.DeleteFunc(slices.Clone(departures), func(d line) bool { return d.Scheduled.Before(outage.Add(-disorder)) }))
	if err := r.check(ctx, waiting); err != nil {
		return err
	}
	fmt.Fprintf(r.out, "%d have come out. The other %d wait, rather than take stale weather.\n\nThe feed catches up.\n", len(departures)-len(r.owed), len(r.owed))
	if err := r.write(ctx, r.weather, weather[cut:]); err != nil {
		return err
	}
	if err := r.check(ctx, 0); err != nil {
		return err
	}
	fmt.Fprintf(r.out, "\n%d departures came out, %d of them in less than a mile of visibility.\n", len(departures), r.foggy)
	fmt.Fprintln(r.out, "Each matches a batch computation.")
	return nil
}

// write deals the lines out in turn, as a producer that ignores keys would.
func (r *replay) write(ctx context.Context, topic string, lines []line) error {
	records := make([]*kgo.Record, len(lines))
	for i, l := range lines {
		records[i] = &kgo.Record{Topic: topic, Partition: int32(i % partitions), Key: []byte(l.Origin), Value: l.json}
	}
	return r.client.ProduceSync(ctx, records...).FirstErr()
}

// check reads results until only so many are owed.
func (r *replay) check(ctx context.Context, owed int) error {
	for len(r.owed) > owed {
		fetches := r.client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("%d departures have not come out: %w", len(r.owed)-owed, err)
		}
		for record := range fetches.RecordsAll() {
			result, err := parseLine(record.Value)
			if want, ok := r.owed[result.flight]; err != nil || !ok {
				return fmt.Errorf("%s is no departure, or came out twice", record.Value)
			} else if result.miles() != want {
				return fmt.Errorf("%s should have the visibility %s", record.Value, want)
			}
			delete(r.owed, result.flight)
			if result.Visibility != nil && *result.Visibility < 1 {
				if r.foggy++; r.foggy%200 == 1 {
					fmt.Fprintf(r.out, "  %s\n", record.Value)
				}
			}
		}
	}
	return nil
}
