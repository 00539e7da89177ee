package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/embedded"
)

// script is the demo's input, and how many results each record brings.
var script = []struct {
	at, key, value string
	results        int
}{
	{"2025-06-01 12:00:00", "search", "40", 0},
	{"2025-06-01 12:00:01", "search", "300", 0}, // a blip
	{"2025-06-01 12:00:02", "search", "45", 0},
	{"2025-06-01 12:00:03", "search", "120", 0},
	{"2025-06-01 12:00:04", "search", "150", 1},
	{"2025-06-01 12:00:05", "search", "55", 0}, // a dip
	{"2025-06-01 12:00:06", "search", "210", 0},
	{"2025-06-01 12:00:07", "search", "50", 0},
	{"2025-06-01 12:00:08", "search", "42", 1},
}

// demo surrounds the application with a broker, a producer and a consumer.
func demo(ctx context.Context, out io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, rates.Name(), surges.Name()); err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", "spikes")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stateDir)
	app, err := panestream.New("spikes", build(), panestream.Brokers(broker.Addr()), panestream.StateDir(stateDir),
		panestream.Logger(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))))
	if err != nil {
		return err
	}

	ctx, stop := context.WithTimeout(ctx, time.Minute)
	ended := make(chan error)
	go func() {
		err := app.Run(ctx)
		stop()
		ended <- err
	}()
	err = play(ctx, broker.Addr(), out)
	stop()
	return errors.Join(<-ended, err)
}

func play(ctx context.Context, broker string, out io.Writer) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.ConsumeTopics(surges.Name()))
	if err != nil {
		return err
	}
	defer client.Close()
	for _, step := range script {
		at, err := time.Parse(time.DateTime, step.at)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s  %s  %s\n", step.at, step.key, step.value)
		record := &kgo.Record{Topic: rates.Name(), Key: []byte(step.key), Value: []byte(step.value), Timestamp: at}
		if err := client.ProduceSync(ctx, record).FirstErr(); err != nil {
			return err
		}
		var results []*kgo.Record
		for len(results) < step.results {
			fetches := client.PollFetches(ctx)
			if err := fetches.Err(); err != nil {
				return err
			}
			results = append(results, fetches.Records()...)
		}
		for _, r := range results {
			fmt.Fprintf(out, "    %s\n", describe(r))
		}
	}
	return nil
}

func describe(r *kgo.Record) string { return fmt.Sprintf("%s  %s", r.Key, r.Value) }
