package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/embedded"
)

// sample is half an hour of trade. Order 2 is never paid, and order 3 is paid twice.
func sample(start time.Time) []*kgo.Record {
	at := func(minute int, topic, key, value string) *kgo.Record {
		return &kgo.Record{Topic: topic, Key: []byte(key), Value: []byte(value), Timestamp: start.Add(time.Duration(minute) * time.Minute)}
	}
	return []*kgo.Record{
		at(0, "customers", "ann", `{"email": "ann@example.com"}`),
		at(0, "customers", "ben", `{"email": "ben@example.com"}`),
		at(1, "orders", "1", `{"customer": "ann", "cents": 1250}`),
		at(2, "orders", "2", `{"customer": "ben", "cents": 800}`),
		at(3, "orders", "3", `{"customer": "ben", "cents": 4999}`),
		at(4, "payments", "1", `{"method": "card"}`),
		at(5, "payments", "3", `{"method": "transfer"}`),
		at(6, "payments", "3", `{"method": "transfer"}`),
		at(30, "orders", "4", `{"customer": "ann", "cents": 300}`),
	}
}

func demonstrate(ctx context.Context, out io.Writer) error {
	return withTwoInstances(ctx, func(ctx context.Context, client *kgo.Client, addresses []string) error {
		for seen := 0; seen < 3; {
			fetches := client.PollFetches(ctx)
			if err := fetches.Err(); err != nil {
				return err
			}
			for r := range fetches.RecordsAll() {
				fmt.Fprintf(out, "%s: %s\n", r.Topic, r.Value)
				seen++
			}
		}
		for _, address := range addresses {
			for _, customer := range []string{"ann", "ben"} {
				url := "http://" + address + "/accounts/" + customer
				account, err := awaitAccount(ctx, url)
				if err != nil {
					return err
				}
				fmt.Fprintf(out, "GET %s: %+v, from %s\n", url, account.Value, account.Instance)
			}
		}
		return nil
	})
}

// awaitAccount asks until it is answered, which takes a moment after a rebalance.
func awaitAccount(ctx context.Context, url string) (account answer[Account], _ error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	for ; err == nil; time.Sleep(20 * time.Millisecond) {
		var response *http.Response
		if response, err = http.DefaultClient.Do(request); err != nil {
			break
		}
		if response.StatusCode == http.StatusOK {
			err = json.NewDecoder(response.Body).Decode(&account)
			return account, errors.Join(err, response.Body.Close())
		}
		err = response.Body.Close()
	}
	return account, err
}

// withTwoInstances runs the service on the sample. The client reads its results.
func withTwoInstances(ctx context.Context, use func(ctx context.Context, client *kgo.Client, addresses []string) error) error {
	broker, err := embedded.Start()
	if err != nil {
		return err
	}
	defer broker.Close()
	dir, err := os.MkdirTemp("", "orders")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := broker.CreateTopics(2, "orders", "payments", "customers", paidTopic.Name(), alertsTopic.Name()); err != nil {
		return err
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()),
		kgo.ConsumeTopics(paidTopic.Name(), alertsTopic.Name()), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return err
	}
	defer client.Close()
	if err := client.ProduceSync(ctx, sample(time.Now().Add(-30*time.Minute))...).FirstErr(); err != nil {
		return err
	}

	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var addresses []string
	for _, name := range []string{"one", "two"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		addresses = append(addresses, listener.Addr().String())
		running.Go(func() {
			stop(serve(ctx, listener, "", panestream.Brokers(broker.Addr()), panestream.StateDir(filepath.Join(dir, name)),
				panestream.Workers(1), panestream.IdleTimeout(500*time.Millisecond), panestream.Logger(slog.New(slog.DiscardHandler))))
		})
	}
	err = use(ctx, client, addresses)
	return cmp.Or(context.Cause(ctx), err)
}
