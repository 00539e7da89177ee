// Package play surrounds an example's topology with a broker, a producer and a consumer.
package play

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

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/embedded"
	"github.com/panestream/panestream/topology"
)

// A Script is an application with its input.
type Script struct {
	Name     string
	Topology *topology.Builder
	Input    string
	Outputs  []string
	Steps    []Step
	// Order sorts the results of one step, if they can come in any order.
	Order    func(a, b *kgo.Record) int
	Describe func(*kgo.Record) string
}

// A Step is a record, and how many results it brings.
type Step struct {
	At, Key, Value string
	Results        int
}

// Run sends each record, and prints it with its results.
func (s Script) Run(ctx context.Context, out io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, append([]string{s.Input}, s.Outputs...)...); err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", s.Name)
	if err != nil {
		return err
	}
	defer os.RemoveAll(stateDir)
	app, err := panestream.New(s.Name, s.Topology, panestream.Brokers(broker.Addr()), panestream.StateDir(stateDir),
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
	err = s.play(ctx, broker.Addr(), out)
	stop()
	return errors.Join(<-ended, err)
}

func (s Script) play(ctx context.Context, broker string, out io.Writer) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.ConsumeTopics(s.Outputs...))
	if err != nil {
		return err
	}
	defer client.Close()
	for _, step := range s.Steps {
		at, err := time.Parse(time.DateTime, step.At)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s  %s  %s\n", step.At, step.Key, step.Value)
		record := &kgo.Record{Topic: s.Input, Key: []byte(step.Key), Value: []byte(step.Value), Timestamp: at}
		if err := client.ProduceSync(ctx, record).FirstErr(); err != nil {
			return err
		}
		var results []*kgo.Record
		for len(results) < step.Results {
			fetches := client.PollFetches(ctx)
			if err := fetches.Err(); err != nil {
				return err
			}
			results = append(results, fetches.Records()...)
		}
		if s.Order != nil {
			slices.SortStableFunc(results, s.Order)
		}
		for _, r := range results {
			fmt.Fprintf(out, "    %s\n", s.Describe(r))
		}
	}
	return nil
}

// Header returns the value of a header, or nil.
func Header(r *kgo.Record, key string) []byte {
	for _, h := range r.Headers {
		if h.Key == key {
			return h.Value
		}
	}
	return nil
}
