package cookbook_test

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/embedded"
	"github.com/panestream/panestream/internal/postgrestest"
	"github.com/panestream/panestream/postgres"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func Example_currentBalance() {
	movements := numbers("movements") // an account and cents
	b := topology.New()
	moved := topology.From(b, movements, watermark.Bounded(time.Minute))
	balances := topology.AggregateTable(moved, "balances", codec.Int64, topology.Sum(itself), codec.Int64).View()

	d := start(b)
	send(d, movements, "09:00:00", "ana", 1000)
	send(d, movements, "09:05:00", "ana", -250)
	balance, err := topologytest.Query(d, balances).Get("ana") // in a service, panestream.Query(app, balances)
	check(err)
	fmt.Println(balance.Value)
	// Output:
	// 750
}

func TestWriteToPostgreSQL(t *testing.T) {
	pool := postgrestest.Start(t).Pool()
	_, err := pool.Exec(t.Context(), `CREATE TABLE totals (shop text, hour timestamptz, cents bigint, PRIMARY KEY (shop, hour))`)
	check(err)

	sales := numbers("sales")
	b := topology.New()
	hours := topology.Window(topology.From(b, sales, watermark.Bounded(time.Minute)), window.Fixed(time.Hour),
		window.AllowedLateness(24*time.Hour))
	type total = processor.Record[string, int64]
	topology.Write(topology.Aggregate(hours, "totals", topology.Sum(itself)), "table", postgres.Table(pool, pgx.Identifier{"totals"},
		postgres.Key("shop", func(r total) string { return r.Key }),
		postgres.Key("hour", func(r total) time.Time { return r.Window.StartTime() }),
		postgres.Column("cents", func(r total) int64 { return r.Value })))

	d := start(b)
	send(d, sales, "09:10:00", "north", 450)
	send(d, sales, "10:05:00", "north", 200)
	send(d, sales, "09:50:00", "north", 300) // late, so it replaces the row
	var rows string
	check(pool.QueryRow(t.Context(), `SELECT string_agg(shop || ' ' || cents, ', ') FROM totals`).Scan(&rows))
	if rows != "north 750" {
		t.Errorf("the table has %q", rows)
	}
}

func Example_lastWeek() {
	broker, stateDir := brokerWithSales()
	defer os.RemoveAll(stateDir)
	defer broker.Close()

	monday := time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC)
	b := topology.New()
	sold := topology.From(b, numbers("sales"), watermark.Bounded(time.Minute))
	days := topology.Window(sold, window.Days(time.UTC))
	topology.Aggregate(days, "days", topology.Sum(itself)).To(numbers("corrected"))

	app, err := panestream.New("sales", b, panestream.Brokers(broker.Addr()), panestream.StateDir(stateDir),
		panestream.BatchBetween(monday, monday.AddDate(0, 0, 7)))
	check(err)
	check(app.Run(context.Background())) // returns when the week is done
	printTopic(broker, "corrected")      // the input has one sale on each of 5, 6, 12 and 13 January
	// Output:
	// north@2025-01-06T00:00:00.000Z/2025-01-07T00:00:00.000Z 600
	// north@2025-01-12T00:00:00.000Z/2025-01-13T00:00:00.000Z 1200
}

func brokerWithSales() (_ *embedded.Broker, stateDir string) {
	broker, err := embedded.Start()
	check(err)
	check(broker.CreateTopics(1, "sales", "corrected"))
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()))
	check(err)
	defer client.Close()
	for _, day := range []int{5, 6, 12, 13} {
		noon := time.Date(2025, time.January, day, 12, 0, 0, 0, time.UTC)
		sale := &kgo.Record{Topic: "sales", Key: []byte("north"), Value: fmt.Append(nil, 100*day), Timestamp: noon}
		check(client.ProduceSync(context.Background(), sale).FirstErr())
	}
	stateDir, err = os.MkdirTemp("", "cookbook")
	check(err)
	return broker, stateDir
}

// printTopic prints the committed records of a topic with one partition, up to a mark that it adds.
func printTopic(broker *embedded.Broker, topic string) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()), kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	check(err)
	defer client.Close()
	mark := &kgo.Record{Topic: topic}
	check(client.ProduceSync(ctx, mark).FirstErr())
	for {
		fetches := client.PollFetches(ctx)
		check(fetches.Err())
		for r := range fetches.RecordsAll() {
			if r.Offset == mark.Offset {
				return
			}
			fmt.Printf("%s %s\n", r.Key, r.Value)
		}
	}
}
