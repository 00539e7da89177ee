package panestream_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A counter is an application that counts values per minute, behind a repartition.
type counter struct {
	*kafkatest.Kafka
	t           *testing.T
	id, in, out string
	epoch       time.Time
}

func newCounter(t *testing.T, k *kafkatest.Kafka, partitions int32) *counter {
	return &counter{
		Kafka: k, t: t, id: k.Name("counter"), in: k.Topic("in", partitions), out: k.Topic("out", 1),
		epoch: time.Now().Add(-24 * time.Hour).Truncate(time.Hour),
	}
}

func (c *counter) topology(options ...topology.SourceOption) *topology.Builder {
	b := topology.New()
	words := topology.From(b, topology.NewTopic(c.in, codec.String, codec.String), watermark.Monotonic(), options...)
	byWord := topology.Rekey(words, "words", func(_, word string) string { return word }, codec.String, codec.String)
	counts := topology.Aggregate(topology.Window(byWord, window.Fixed(time.Minute)), "counts", topology.Count[string]())
	counts.To(topology.NewTopic(c.out, codec.String, codec.JSON[int64]()), topology.BareKeys())
	return b
}

func (c *counter) app(b *topology.Builder, options ...panestream.Option) *panestream.App {
	c.t.Helper()
	app, err := panestream.New(c.id, b, append([]panestream.Option{
		panestream.Brokers(c.Brokers()), panestream.StateDir(c.t.TempDir()), panestream.Workers(2),
		panestream.CommitInterval(10 * time.Millisecond), panestream.Logger(slog.New(slog.NewTextHandler(c.t.Output(), nil))),
	}, options...)...)
	if err != nil {
		c.t.Fatal(err)
	}
	return app
}

// start runs an app until the returned function is called, or the test ends.
func (c *counter) start(app *panestream.App) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := app.Run(ctx); err != nil {
			c.t.Errorf("Run: %v", err)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	c.t.Cleanup(stop)
	return stop
}

func (c *counter) word(partition int32, word string, second int) *kgo.Record {
	return kafkatest.Record(c.in, partition, "k", word, c.epoch.Add(time.Duration(second)*time.Second))
}

func (c *counter) expect(want ...string) {
	c.t.Helper()
	got := kafkatest.Lines(c.Read(c.out).Await(len(want)))
	slices.Sort(got)
	if slices.Sort(want); fmt.Sprint(got) != fmt.Sprint(want) {
		c.t.Fatalf("results are %v, want %v", got, want)
	}
}

func TestResultsSurviveRestartsWithAndWithoutTheDisk(t *testing.T) {
	c := newCounter(t, kafkatest.New(t), 2)
	dir := panestream.StateDir(t.TempDir())
	c.Produce(c.word(0, "a", 10), c.word(1, "a", 20), c.word(0, "b", 70), c.word(1, "b", 71))
	stop := c.start(c.app(c.topology(), dir))
	c.expect("a=2")
	stop()

	c.Produce(c.word(0, "b", 80), c.word(0, "c", 130), c.word(1, "c", 131))
	stop = c.start(c.app(c.topology(), dir))
	c.expect("a=2", "b=3")
	stop()

	c.Produce(c.word(0, "c", 140), c.word(0, "d", 190), c.word(1, "d", 191))
	c.start(c.app(c.topology()))
	c.expect("a=2", "b=3", "c=3")
}

// shares returns how many partitions Kafka's own tools show for each member.
func (c *counter) shares() (counts []int) {
	groups, err := c.Admin.DescribeGroups(c.Context(), c.id)
	if err != nil {
		return nil
	}
	for _, m := range groups[c.id].Members {
		n := 0
		if assigned, ok := m.Assigned.AsConsumer(); ok {
			for _, topic := range assigned.Topics {
				n += len(topic.Partitions)
			}
		}
		counts = append(counts, n)
	}
	return counts
}

func TestInstancesShareTasksAndHandThemOver(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 3)
	options := []panestream.Option{panestream.Standbys(1), panestream.WarmUpLag(0)}
	step := func(shares ...int) {
		t.Helper()
		for p := range int32(3) {
			c.Produce(c.word(p, "a", 10), c.word(p, "b", 10), c.word(p, "c", 10), c.word(p, "d", 10))
		}
		kafkatest.Eventually(t, fmt.Sprint("the shares are ", shares), func() bool { return slices.Equal(c.shares(), shares) })
	}
	stopFirst := c.start(c.app(c.topology(), options...))
	step(6)
	stopSecond := c.start(c.app(c.topology(), options...))
	c.start(c.app(c.topology(), options...))
	step(2, 2, 2)
	stopFirst()
	step(3, 3)
	stopSecond()
	step(6)
	c.Produce(c.word(0, "z", 70), c.word(1, "z", 70), c.word(2, "z", 70))
	c.expect("a=12", "b=12", "c=12", "d=12")
}
