// Package service_test runs calls, queries and tracing against a broker.
package service_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func text(topic string) topology.Topic[string, string] {
	return topology.NewTopic(topic, codec.String, codec.String)
}

func newApp(t *testing.T, k *kafkatest.Kafka, b *topology.Builder, options ...panestream.Option) *panestream.App {
	t.Helper()
	app, err := panestream.New(k.Name("service"), b, append([]panestream.Option{
		panestream.Brokers(k.Brokers()), panestream.StateDir(t.TempDir()), panestream.Workers(2),
		panestream.CommitInterval(10 * time.Millisecond), panestream.Logger(slog.New(slog.NewTextHandler(t.Output(), nil))),
	}, options...)...)
	if err != nil {
		t.Fatal(err)
	}
	return app
}

// start runs an app until the returned function is called, or the test ends.
func start(t *testing.T, app *panestream.App) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := app.Run(ctx); err != nil {
			t.Errorf("Run: %v", err)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}
