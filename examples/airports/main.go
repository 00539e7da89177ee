// Airports plots each day's delays at New York's airports in January 2013, with
// quantiles, a ranking of carriers and a pattern. It starts a broker of its own.
package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"time"
	_ "time/tzdata"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/embedded"
)

func main() {
	path := flag.String("data", "examples/flights/data/departures-january.jsonl.gz", "the departures, as gzipped lines of JSON")
	flag.Parse()
	zone, err := time.LoadLocation("America/New_York")
	if err != nil {
		log.Fatal(err)
	}
	lines, err := unpack(*path)
	if err != nil {
		log.Fatalf("%v; run this from the repository's root, or pass --data", err)
	}
	all, err := compute(context.Background(), lines, zone)
	if err != nil {
		log.Fatal(err)
	}
	plot(os.Stdout, byDate(all, zone))
}

func unpack(path string) ([]byte, error) {
	packed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	file, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return io.ReadAll(file)
}

// compute runs the topology over the lines as a batch.
func compute(ctx context.Context, lines []byte, zone *time.Location) ([]fact, error) {
	broker, err := embedded.Start()
	if err != nil {
		return nil, err
	}
	defer broker.Close()
	if err := broker.CreateTopics(1, departures.Name(), facts.Name()); err != nil {
		return nil, err
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()), kgo.DefaultProduceTopic(departures.Name()),
		kgo.ConsumeTopics(facts.Name()), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords())
	if err != nil {
		return nil, err
	}
	defer client.Close()
	var records []*kgo.Record
	for line := range bytes.Lines(lines) {
		records = append(records, kgo.SliceRecord(line))
	}
	if err := client.ProduceSync(ctx, records...).FirstErr(); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "airports")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	app, err := panestream.New("airports", delays(zone), panestream.Brokers(broker.Addr()), panestream.Batch(), panestream.StateDir(dir),
		panestream.Logger(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))))
	if err != nil {
		return nil, err
	}
	if err := app.Run(ctx); err != nil {
		return nil, err
	}
	return read(ctx, client)
}

func read(ctx context.Context, client *kgo.Client) (all []fact, _ error) {
	ends, err := kadm.NewClient(client).ListEndOffsets(ctx, facts.Name())
	if err != nil {
		return nil, err
	}
	end, _ := ends.Lookup(facts.Name(), 0)
	for next := int64(0); next < end.Offset; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return nil, err
		}
		for r := range fetches.RecordsAll() {
			if next = r.Offset + 1; r.Attrs.IsControl() {
				continue
			}
			all = append(all, fact{})
			if err := json.Unmarshal(r.Value, &all[len(all)-1]); err != nil {
				return nil, err
			}
		}
	}
	return all, end.Err
}
