package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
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
	{"2025-06-01 20:00:00", "ana", `{"minutes":10}`, 0},
	{"2025-06-01 20:50:00", "ana", `{"minutes":5}`, 1},
	{"2025-06-01 21:30:00", "ben", `{"minutes":20}`, 1},
	{"2025-06-02 00:10:00", "ben", `{"minutes":1}`, 2},  // ends the first day
	{"2025-06-01 20:25:00", "ana", `{"minutes":15}`, 5}, // joins her two sessions
}

// demo surrounds the application with a broker, a producer and a consumer.
func demo(ctx context.Context, out io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, plays.Name(), bills.Name(), revenue.Name()); err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", "sessions")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stateDir)
	app, err := panestream.New("sessions", build(), panestream.Brokers(broker.Addr()), panestream.StateDir(stateDir),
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
	client, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.ConsumeTopics(bills.Name(), revenue.Name()))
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
		record := &kgo.Record{Topic: plays.Name(), Key: []byte(step.key), Value: []byte(step.value), Timestamp: at}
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
		// Different topics come in any order.
		slices.SortStableFunc(results, func(a, b *kgo.Record) int { return strings.Compare(a.Topic, b.Topic) })
		for _, r := range results {
			fmt.Fprintf(out, "    %s\n", describe(r))
		}
	}
	return nil
}

func describe(r *kgo.Record) string {
	if r.Value == nil {
		return fmt.Sprintf("%-7s  %s  %s  retracted", r.Topic, r.Key, header(r, "retracted"))
	}
	return fmt.Sprintf("%-7s  %s  %s  %s", r.Topic, r.Key, r.Value, header(r, "pane-timing"))
}

func header(r *kgo.Record, key string) []byte {
	for _, h := range r.Headers {
		if h.Key == key {
			return h.Value
		}
	}
	return nil
}
