package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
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
	{"2025-06-01 12:05:00", "ana", `{"team":"red","points":5}`, 1},
	{"2025-06-01 12:20:00", "ben", `{"team":"blue","points":9}`, 1},
	{"2025-06-01 12:40:00", "cai", `{"team":"red","points":3}`, 1},
	{"2025-06-01 13:02:00", "ana", `{"team":"red","points":2}`, 3}, // ends the first hour
	{"2025-06-01 12:55:00", "dev", `{"team":"red","points":4}`, 1}, // was offline, and wins it
}

// demo surrounds the application with a broker, a producer and a consumer.
func demo(ctx context.Context, out io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, scores.Name(), board.Name()); err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", "scoreboard")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stateDir)
	app, err := panestream.New("scoreboard", build(), panestream.Brokers(broker.Addr()), panestream.StateDir(stateDir),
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
	client, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.ConsumeTopics(board.Name()))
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
		record := &kgo.Record{Topic: scores.Name(), Key: []byte(step.key), Value: []byte(step.value), Timestamp: at}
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
		// Different windows come in any order.
		slices.SortStableFunc(results, func(a, b *kgo.Record) int { return bytes.Compare(a.Key, b.Key) })
		for _, r := range results {
			fmt.Fprintf(out, "    %s\n", describe(r))
		}
	}
	return nil
}

func describe(r *kgo.Record) string {
	return fmt.Sprintf("%s  %s  %s", r.Key, r.Value, header(r, "pane-timing"))
}

func header(r *kgo.Record, key string) []byte {
	for _, h := range r.Headers {
		if h.Key == key {
			return h.Value
		}
	}
	return nil
}
