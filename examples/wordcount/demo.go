package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/embedded"
)

// demo surrounds countWords with a broker, a producer and a consumer.
func demo(ctx context.Context, out io.Writer) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, "lines", "counts"); err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", "wordcount")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stateDir)

	ctx, stop := context.WithTimeout(ctx, time.Minute)
	ended := make(chan error)
	go func() {
		err := countWords(ctx, broker.Addr(), stateDir)
		stop()
		ended <- err
	}()
	err = writeAndRead(ctx, broker.Addr(), out)
	stop()
	return errors.Join(<-ended, err)
}

func writeAndRead(ctx context.Context, broker string, out io.Writer) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.ConsumeTopics("counts"), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return err
	}
	defer client.Close()

	line := func(second int, text string) *kgo.Record {
		at := time.Date(2025, time.January, 1, 12, 0, second, 0, time.UTC)
		fmt.Fprintf(out, "%s  %s\n", at.Format(time.TimeOnly), text)
		return &kgo.Record{Topic: "lines", Value: []byte(text), Timestamp: at}
	}
	// The last line moves the watermark past 12:01, which completes the first minute.
	lines := []*kgo.Record{line(10, "to be or"), line(40, "not to be"), line(70, "that is the question")}
	if err := client.ProduceSync(ctx, lines...).FirstErr(); err != nil {
		return err
	}
	fmt.Fprintln(out)
	const firstMinuteWords = 4
	for read := 0; read < firstMinuteWords; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return err
		}
		for count := range fetches.RecordsAll() {
			fmt.Fprintf(out, "%s  %s\n", count.Key, count.Value)
			read++
		}
	}
	return nil
}
