package changelog_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/embedded"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A tool reads the windows that a stopped application has left in its changelog.
func Example_fromOutside() {
	// The tool builds the same topology as the application, but does not run it.
	b := topology.New()
	visits := topology.From(b, topology.NewTopic("visits", codec.String, codec.String), watermark.Monotonic())
	hourly := topology.Window(visits, window.Fixed(time.Hour), window.AllowedLateness(24*time.Hour))
	counts := topology.Aggregate(hourly, "counts", topology.Count[string]())
	counts.To(topology.NewTopic("hourly", codec.String, codec.Int64))
	view := counts.View()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	broker := runAndStop(ctx, "site", b)
	defer broker.Close()

	replica, err := copyPartition(ctx, broker.Addr(), "site-counts-changelog", 0)
	check(err)
	entries, err := query.FromChangelog(view, replica)
	check(err)
	for _, entry := range entries {
		fmt.Println(entry.Key, entry.Window, entry.Value)
	}
	// Output:
	// /blog 2026-01-01T12:00:00.000Z/2026-01-01T13:00:00.000Z 1
	// /docs 2026-01-01T12:00:00.000Z/2026-01-01T13:00:00.000Z 2
	// /docs 2026-01-01T13:00:00.000Z/2026-01-01T14:00:00.000Z 1
}

// copyPartition reads the committed records up to the last stable offset, which lies between two commits.
func copyPartition(ctx context.Context, broker, topic string, partition int32) (*changelog.Memory, error) {
	client, err := kgo.NewClient(kgo.SeedBrokers(broker),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: {partition: kgo.NewOffset().AtStart()}}),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords()) // the last offset is a transaction's marker
	if err != nil {
		return nil, err
	}
	defer client.Close()
	ends, err := kadm.NewClient(client).ListCommittedOffsets(ctx, topic)
	if err := errors.Join(err, ends.Error()); err != nil {
		return nil, err
	}
	end, ok := ends.Lookup(topic, partition)
	if !ok {
		return nil, fmt.Errorf("%s has no partition %d", topic, partition)
	}
	replica := changelog.NewMemory()
	for next := int64(0); next < end.Offset; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return nil, err
		}
		for r := range fetches.RecordsAll() {
			if r.Offset < end.Offset && !r.Attrs.IsControl() {
				replica.Apply(r.Key, r.Value)
			}
			next = r.Offset + 1
		}
	}
	return replica, nil
}

// runAndStop has an application count four visits on a broker of its own.
func runAndStop(ctx context.Context, appID string, b *topology.Builder) *embedded.Broker {
	broker, err := embedded.Start()
	check(err)
	check(broker.CreateTopics(1, "visits", "hourly"))
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()), kgo.ConsumeTopics("hourly"), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	check(err)
	defer client.Close()
	for i, page := range []string{"/docs", "/blog", "/docs", "/docs"} {
		at := time.Date(2026, 1, 1, 12, 20*i, 0, 0, time.UTC)
		check(client.ProduceSync(ctx, &kgo.Record{Topic: "visits", Key: []byte(page), Value: []byte("ann"), Timestamp: at}).FirstErr())
	}

	dir, err := os.MkdirTemp("", appID)
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	app, err := panestream.New(appID, b, panestream.Brokers(broker.Addr()), panestream.StateDir(dir), panestream.Logger(slog.New(slog.DiscardHandler)))
	check(err)
	running, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		client.PollFetches(running) // the last visit brings the first results
		stop()
	}()
	check(app.Run(running))
	return broker
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
