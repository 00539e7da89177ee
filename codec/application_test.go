package codec_test

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func TestAnApplicationWaitsOutARegistryOutage(t *testing.T) {
	g, fake := goldenRegistry(t)
	// The first attempt at each request fails: for reading, and for writing.
	var requests atomic.Int64
	fake.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		return requests.Add(1)%2 != 0 && reply(http.StatusServiceUnavailable, "")(w, r)
	})
	c := newRegistryCodecs(fake.URL())
	k := kafkatest.New(t)
	id, input, output := k.Name("app"), k.Topic("in", 1), k.Topic("out", 1)
	k.Produce(
		kafkatest.Record(input, 0, "first", string(g.Theirs["avro"]), time.Time{}),
		kafkatest.Record(input, 0, "unknown", "\x00\x00\x00\x09\x09", time.Time{}),
		kafkatest.Record(input, 0, "last", string(g.Theirs["avro"]), time.Time{}),
	)

	b := topology.New()
	topology.From(b, topology.NewTopic(input, codec.String, c.avro), watermark.Monotonic()).To(topology.NewTopic(output, codec.String, c.json))
	app := must(panestream.New(id, b, panestream.Brokers(k.Addrs...), panestream.StateDir(t.TempDir()),
		panestream.Logger(slog.New(slog.NewTextHandler(t.Output(), nil)))))
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- app.Run(ctx) }()
	defer func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	}()

	results := k.Read(output)
	results.Await(2)
	written := string(g.Ours["json"])
	if got, want := kafkatest.Lines(results.Drain()), []string{"first=" + written, "last=" + written}; !slices.Equal(got, want) {
		t.Errorf("the results are %q, want %q", got, want)
	}
	if got := k.ReadAll(id + "-dead-letter"); len(got) != 1 || string(got[0].Key) != "unknown" {
		t.Errorf("the dead letters are %q, want only the record of an unknown schema", kafkatest.Lines(got))
	}
}
