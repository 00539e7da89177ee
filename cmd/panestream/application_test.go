package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A counter is a real application, which counts each minute's values across a repartition.
type counter struct {
	*kafkatest.Kafka
	t                       *testing.T
	id, input, output, disk string
}

func newCounter(t *testing.T) *counter {
	k := kafkatest.New(t)
	return &counter{k, t, k.Name("app"), k.Topic("in", 2), k.Topic("out", 1), t.TempDir()}
}

func (a *counter) start() (stop func()) {
	b := topology.New()
	words := codec.JSON[string]()
	source := topology.From(b, topology.NewTopic(a.input, codec.String, words), watermark.Monotonic(), topology.NeverIdle())
	byWord := topology.Rekey(source, "by_word", func(_, word string) string { return word }, codec.String, words)
	minutes := topology.Window(byWord, window.Fixed(time.Minute))
	topology.Aggregate(minutes, "count", topology.Count[string]()).To(topology.NewTopic(a.output, codec.String, codec.JSON[int64]()))
	return a.launch(b)
}

func (a *counter) app(b *topology.Builder, options ...panestream.Option) *panestream.App {
	app, err := panestream.New(a.id, b, append(options, panestream.Brokers(a.Addrs...), panestream.StateDir(a.disk), panestream.InstanceID("one"),
		panestream.SessionTimeout(6*time.Second), panestream.Logger(slog.New(slog.NewTextHandler(a.t.Output(), nil))))...)
	if err != nil {
		a.t.Fatal(err)
	}
	return app
}

func (a *counter) launch(b *topology.Builder, options ...panestream.Option) (stop func()) {
	app := a.app(b, options...)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- app.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			a.t.Error(err)
		}
	})
	a.t.Cleanup(stop)
	return stop
}

func (a *counter) send(partition int32, value string, second int64) {
	a.Produce(kafkatest.Record(a.input, partition, "k", value, time.Unix(second, 0)))
}

func (a *counter) run(command string, args ...string) outcome {
	return execute(a.t, slices.Concat([]string{command, "--brokers", a.Brokers(), "--app-id", a.id}, args)...)
}

func (a *counter) awaitStatus(what string, ok func(statusReport) bool) (r statusReport) {
	a.t.Helper()
	kafkatest.Eventually(a.t, what, func() bool {
		r = statusReport{}
		return json.Unmarshal([]byte(a.run("status", "--json").out), &r) == nil && ok(r)
	})
	return r
}

func (a *counter) topics() []string { return a.TopicNames(a.id) }

func TestOperatingAnApplication(t *testing.T) {
	a := newCounter(t)
	a.run("status").want(t, exitNotFound)
	stop := a.start()
	results := a.Read(a.output)
	a.send(0, `"a"`, 10)
	a.send(0, `not JSON`, 15)
	a.send(1, `"a"`, 20)
	a.send(0, `"b"`, 90)
	a.send(1, `"b"`, 70)
	results.Await(1)

	// status, tail and dead-letters
	report := a.awaitStatus("partition 1 holds the watermark", func(r statusReport) bool {
		return r.Lag == 0 && strings.Contains(r.Holder, "by "+a.input+"/1, which is caught up")
	})
	if len(report.Members) != 1 || len(report.Partitions) != 4 || report.Partitions[0].Member != report.Members[0].ID {
		t.Errorf("one member has 2 source and 2 internal partitions, but: %+v", report)
	}
	t.Log(a.run("status", "--check").want(t, exitOK, "is Stable", "1970-01-01T00:01:").out)
	execute(t, "tail", "--brokers", a.Brokers(), "--topic", a.output).wantExactly(t, "+ a  "+minute+"  on-time #0 (last)  2\n")
	a.run("dead-letters", "--send-back").want(t, exitOK, "undecodable  from "+a.input+"/0 at offset 1  (sent)", "not JSON")
	a.Read(a.id + "-dead-letter").Await(2)
	a.run("dead-letters").want(t, exitOK, "1 waiting, 0 sent now, 1 sent before")

	// reset refuses, plans, and then deletes only what is the application's
	neighbours := []string{a.id + "-2-count-changelog", a.id + "-2-dead-letter", a.id + "2-count-changelog"}
	for _, topic := range neighbours {
		a.CreateTopic(topic, 1)
	}
	before := a.topics()
	a.run("reset", "--to", "earliest", "--yes").want(t, exitRefused, "has members")
	stop()
	a.awaitStatus("the member is gone", func(r statusReport) bool { return len(r.Members) == 0 })
	a.run("status", "--check").want(t, exitUnhealthy, "No instance is running")
	a.run("reset", "--to", "earliest").want(t, exitOK, "move "+a.input+"/1 from offset 2 to 0", "delete topic "+a.id+"-count-changelog", "Nothing was changed")
	if got := a.topics(); !slices.Equal(got, before) {
		t.Fatalf("a plan changed the topics from %q to %q", before, got)
	}
	a.run("reset", "--to", "1970-01-01T00:00:12Z", "--yes", "--json").want(t, exitOK, `"applied":true`)
	if got := a.topics(); !slices.Equal(got, neighbours) {
		t.Errorf("the topics left are %q, want %q", got, neighbours)
	}

	// The old disk is still there, and must not count: it knows "b", and that the first minute is over.
	stop = a.start()
	a.send(0, `"c"`, 200)
	a.send(1, `"c"`, 200)
	var counts []string
	for _, r := range results.Await(3) {
		counts = append(counts, string(r.Key[:1])+string(r.Value))
	}
	if want := []string{"a2", "a1", "b2"}; !slices.Equal(counts, want) {
		t.Errorf("the results are %q, want %q", counts, want)
	}

	stop()
	a.awaitStatus("the member is gone", func(r statusReport) bool { return len(r.Members) == 0 })
	a.run("reset", "--to", "999", "--yes", "--keep-dead-letters", "--state-dir", a.disk).want(t, exitOK, "Done.")
	if _, err := os.Stat(filepath.Join(a.disk, a.id)); !os.IsNotExist(err) || !slices.Contains(a.topics(), a.id+"-dead-letter") {
		t.Errorf("the state directory: %v; the topics: %q", err, a.topics())
	}
	a.run("status").want(t, exitOK, "Lag: 0.")
	a.run("reset", "--to", "earliest", "--yes").want(t, exitOK, "Done.")
	a.run("status", "--max-lag", "1").want(t, exitUnhealthy)
}

func TestResetLeavesOtherSoftwareAlone(t *testing.T) {
	a := newCounter(t)
	a.CreateTopic(a.id+"-counts-changelog", 1) // as Kafka Streams would name it
	var offsets kadm.Offsets
	offsets.AddOffset(a.input, 0, 0, -1)
	kafkatest.Eventually(t, "the group has an offset", func() bool { return a.Admin.CommitAllOffsets(a.Context(), a.id, offsets) == nil })
	a.run("reset", "--to", "earliest", "--yes").want(t, exitNotFound, "no panestream application")
}

func TestResetAfterOffsetsHaveExpired(t *testing.T) {
	a := newCounter(t)
	log := a.CreateTopic(a.id+"-in_watermarks-changelog", 2)
	a.send(1, `"a"`, 10)
	a.run("reset", "--to", "latest", "--yes").want(t, exitUsage, "--input")
	a.run("reset", "--to", "latest", "--yes", "--input", a.Name("absent")).want(t, exitNotFound)
	a.run("reset", "--to", "latest", "--yes", "--input", a.input).want(t, exitOK, "/1 from offset none to 1", "delete topic "+log, "Done.")
}
