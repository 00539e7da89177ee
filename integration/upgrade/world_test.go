package upgrade

import (
	"context"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/query"
)

const (
	appID   = "app"
	forEver = "3153600000000" // a century of milliseconds
)

// A world is a broker and a state directory, both kept under one directory.
type world struct {
	t      *testing.T
	dir    string
	broker *kfake.Cluster
	client *kgo.Client
	admin  *kadm.Client
	close  func()
	log    logBuffer
	held   atomic.Pointer[map[[16]byte]bool] // by topic id, while recording
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open starts the embedded broker's engine on a directory, which keeps offsets, topic ids and transaction markers as they were.
func open(t *testing.T, dir string) *world {
	w := &world{t: t, dir: dir}
	var err error
	w.broker, err = kfake.NewCluster(kfake.NumBrokers(1), kfake.DataDir(filepath.Join(dir, "broker")),
		kfake.BrokerConfigs(map[string]string{"log.cleaner.backoff.ms": forEver, "default.replication.factor": "1"}))
	check(t, err)
	w.client, err = kgo.NewClient(kgo.SeedBrokers(w.broker.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.MetadataMinAge(10*time.Millisecond))
	check(t, err)
	w.admin, w.close = kadm.NewClient(w.client), sync.OnceFunc(func() {
		w.client.Close()
		w.broker.Close()
	})
	t.Cleanup(w.close)
	return w
}

func (w *world) produce(round int) {
	check(w.t, w.client.ProduceSync(w.t.Context(), recordsOf(round)...).FirstErr())
}

func (w *world) newApp(more ...panestream.Option) (*panestream.App, query.View[string, int64]) {
	b, view := build()
	app, err := panestream.New(appID, b, append(more, panestream.Brokers(w.broker.ListenAddrs()...), panestream.StateDir(filepath.Join(w.dir, "state")),
		panestream.InstanceID("only"), panestream.Workers(1), panestream.CommitInterval(50*time.Millisecond),
		panestream.Logger(slog.New(slog.NewTextHandler(&w.log, &slog.HandlerOptions{Level: slog.LevelWarn}))))...)
	check(w.t, err)
	return app, view
}

// run runs the application while use does. The function alive fails the test if the application has stopped.
func (w *world) run(use func(history query.Reader[string, int64], alive func())) {
	app, view := w.newApp()
	var err error
	ctx, cancel := context.WithCancel(w.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		defer cancel()
		err = app.Run(ctx)
	})
	defer func() {
		cancel()
		if running.Wait(); err != nil || w.t.Failed() {
			w.t.Errorf("the application ended with %v, and logged:\n%s", err, &w.log)
		}
	}()
	use(panestream.Query(app, view), func() { check(w.t, ctx.Err()) })
}

func (w *world) ends() map[string][]int64 {
	listed, err := w.admin.ListEndOffsets(w.t.Context())
	check(w.t, err)
	ends := map[string][]int64{}
	for topic, offsets := range listed {
		for p := range int32(len(offsets)) {
			ends[topic] = append(ends[topic], offsets[p].Offset)
		}
	}
	return ends
}

// unread lists the topics in which the application has records still to read.
func (w *world) unread(ends map[string][]int64) (topics []string) {
	committed, _ := w.admin.FetchOffsets(w.t.Context(), appID) // at first there is no group
	for topic, offsets := range ends {
		marker := int64(1) // ends the last transaction
		if _, source := inputs[topic]; source && topic != "everywhere" {
			marker = 0
		} else if !strings.HasSuffix(topic, "-repartition") && topic != "second_link" {
			continue
		}
		for p, end := range offsets {
			if c, _ := committed.Lookup(topic, int32(p)); max(c.At, 0) < end-marker {
				topics = append(topics, topic)
				break
			}
		}
	}
	return topics
}

// settle waits until all topics but the held ones are read, and nothing more is written.
func (w *world) settle(alive func(), held func(topic string) bool) {
	w.t.Helper()
	var unread []string
	defer func() {
		if len(unread) > 0 {
			w.t.Log("still unread:", unread)
		}
	}()
	kafkatest.Eventually(w.t, "the application has read its input", func() bool {
		alive()
		ends := w.ends()
		unread = slices.DeleteFunc(w.unread(ends), held)
		return len(unread) == 0 && maps.EqualFunc(ends, w.ends(), slices.Equal)
	})
}

func nothing(string) bool { return false }

// read returns the committed records of the results and the dead letters, by topic.
func (w *world) read() map[string][]*kgo.Record {
	ends := w.ends()
	maps.DeleteFunc(ends, func(topic string, offsets []int64) bool {
		return offsets[0] == 0 || !strings.HasPrefix(topic, "out_") && topic != appID+"-dead-letter"
	})
	reader, err := kgo.NewClient(kgo.SeedBrokers(w.broker.ListenAddrs()...), kgo.ConsumeTopics(slices.Collect(maps.Keys(ends))...),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.FetchMaxWait(100*time.Millisecond))
	check(w.t, err)
	defer reader.Close()
	ctx, cancel := context.WithTimeout(w.t.Context(), kafkatest.Patience)
	defer cancel()
	records := map[string][]*kgo.Record{}
	for len(ends) > 0 {
		for r := range reader.PollFetches(ctx).RecordsAll() {
			if !r.Attrs.IsControl() {
				records[r.Topic] = append(records[r.Topic], r)
			}
			if end := ends[r.Topic]; end != nil && r.Partition == 0 && r.Offset+1 >= end[0] {
				delete(ends, r.Topic)
			}
		}
		check(w.t, ctx.Err())
	}
	return records
}
