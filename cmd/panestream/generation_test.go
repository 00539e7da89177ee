package main

import (
	"errors"
	"flag"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// rescalable fails behind a repartition while it is broken: at whole records, and at panes, which get tickets.
func (a *counter) rescalable(broken *atomic.Bool) *topology.Builder {
	fail := func(word string) (string, error) {
		if broken.Load() {
			return "", errors.New("broken")
		}
		return word, nil
	}
	b, output := topology.New(), topology.NewTopic(a.output, codec.String, codec.String)
	source := topology.From(b, topology.NewTopic(a.input, codec.String, codec.String), watermark.Monotonic(), topology.NeverIdle()).
		Filter(func(_, value string) bool { return value != "tick" })
	word := func(_, word string) string { return word }
	topology.TryMap(topology.Rekey(source, "plain", word, codec.String, codec.String), func(_, word string) (string, error) { return fail("record") }).To(output)
	minutes := topology.Window(topology.Rekey(source, "by_word", word, codec.String, codec.String), window.Fixed(time.Minute), window.AllowedLateness(time.Hour))
	topology.TryMap(topology.Aggregate(minutes, "count", topology.Count[string]()), func(string, int64) (string, error) { return fail("pane") }).To(output)
	return b
}

func TestEveryCommandFollowsARescale(t *testing.T) {
	t.Parallel()
	a := newCounter(t)
	var broken atomic.Bool
	broken.Store(true)
	stop := a.launch(a.rescalable(&broken), panestream.InternalPartitions(4))
	var want []string
	words := strings.Fields("a b c d e f")
	for _, word := range words {
		a.send(0, word, 10)
		want = append(want, "pane", "record")
	}
	a.send(0, "tick", 60)
	a.send(1, "tick", 60)
	a.Read(a.id + "-dead-letter").Await(len(want))
	stop()
	broken.Store(false)
	before := addresses{appID: a.id}
	if err := a.app(a.rescalable(&broken), panestream.InternalPartitions(3)).Rescale(a.Context()); err != nil {
		t.Fatal(err)
	}

	// The topics of a rescale that was cut short are not the current ones.
	a.CreateTopic(a.id+"-count.r2-changelog", 5)
	a.CreateTopic(a.id+"-by_word_watermarks.r2-changelog", 5)
	step := stateOf[stepState](a, "--step", "count")
	if step.Topic != a.id+"-count.r1-changelog" || len(step.Tasks) != 3 || len(step.Largest) != len(words) {
		t.Errorf("the state is %+v", step)
	}
	for _, k := range step.Largest {
		if want := wire.PartitionOf([]byte(*k.Key), 3); k.Task != want {
			t.Errorf("%s is in task %d, want %d", *k.Key, k.Task, want)
		}
	}

	a.awaitStatus("the rescale has left", func(r statusReport) bool { return len(r.Members) == 0 })
	k := a.connect()
	if err := before.confirm(a.Context(), k); exitCode(err) != exitRefused {
		t.Errorf("addresses from before the rescale: %v", err)
	}
	a.run("dead-letters", "--send-back").want(t, exitOK, "12 sent now")
	stop = a.launch(a.rescalable(&broken), panestream.InternalPartitions(3))
	var got []string
	for _, r := range a.Read(a.output).Await(len(want)) {
		got = append(got, string(r.Value))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("the results are %q", got)
	}
	a.run("dead-letters").want(t, exitOK, "0 waiting, 0 sent now, 12 sent before")

	report := a.awaitStatus("both repartitions have offsets", func(r statusReport) bool { return len(r.Partitions) == 2+3+3 })
	if report.Generation != 1 || report.Partitions[0].Topic != a.id+"-by_word-repartition" || report.Partitions[0].Member == "" {
		t.Errorf("the status is %+v", report)
	}
	stop()
	a.awaitStatus("the member is gone", func(r statusReport) bool { return len(r.Members) == 0 })
	a.run("reset", "--to", "earliest", "--yes").want(t, exitOK, "count.r1-changelog", "count.r2-changelog", "by_word_watermarks-changelog", "Done.")
	kafkatest.Eventually(t, "the application has no topic", func() bool { return len(a.topics()) == 0 })
}

func (a *counter) connect() *cluster {
	flags := flag.NewFlagSet("", flag.PanicOnError)
	connection := defineConnection(flags)
	_ = flags.Parse([]string{"--brokers", a.Brokers()})
	k, err := connection.connect(a.Context(), &console{getenv: func(string) string { return "" }})
	if err != nil {
		a.t.Fatal(err)
	}
	a.t.Cleanup(k.close)
	return k
}
