package panestream_test

import (
	"errors"
	"fmt"
	"strings"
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

func (c *counter) expectError(err, cause error, names string) {
	c.t.Helper()
	if !errors.Is(err, cause) || !strings.Contains(err.Error(), names) {
		c.t.Fatalf("Run gave %v; want %q, naming %s", err, cause, names)
	}
}

// launch runs an app that is expected to fail.
func (c *counter) launch(app *panestream.App) <-chan error {
	outcome := make(chan error, 1)
	go func() { outcome <- app.Run(c.Context()) }()
	return outcome
}

func TestRunRefusesToStart(t *testing.T) {
	t.Parallel()
	t.Run("without a broker", func(t *testing.T) {
		c := newCounter(t, kafkatest.New(t), 1)
		port, err := kafkatest.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		app := c.app(c.topology(), panestream.Brokers(fmt.Sprint("127.0.0.1:", port)), panestream.ConnectTimeout(100*time.Millisecond))
		c.expectError(app.Run(c.Context()), panestream.ErrUnreachable, "Brokers")
	})
	t.Run("without its sink", func(t *testing.T) {
		c := newCounter(t, kafkatest.New(t), 1)
		c.out = c.Name("absent")
		c.expectError(c.app(c.topology()).Run(c.Context()), panestream.ErrMissingTopic, c.out)
	})
	t.Run("with a changelog that expires", func(t *testing.T) {
		c := newCounter(t, kafkatest.New(t), 1)
		c.CreateTopic(c.id+"-counts-changelog", 1, "cleanup.policy=delete")
		c.expectError(c.app(c.topology()).Run(c.Context()), panestream.ErrTopicSettings, "counts-changelog has cleanup.policy=delete")
	})
	t.Run("with unread records in a repartition topic that it no longer has", func(t *testing.T) {
		c := newCounter(t, kafkatest.New(t), 1)
		old := c.CreateTopic(c.id+"-old-repartition", 2)
		c.Produce(kafkatest.Record(old, 1, "k", "v", time.Now()))
		c.expectError(c.app(c.topology()).Run(c.Context()), panestream.ErrIncompatible, old)
	})
}

func TestADrainedRepartitionTopicMayBeLeftBehind(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 70))
	stop := c.start(c.app(c.topology()))
	c.expect("a=1")
	stop()
	b := topology.New()
	topology.From(b, topology.NewTopic(c.in, codec.String, codec.String), watermark.Monotonic()).To(topology.NewTopic(c.out, codec.String, codec.String))
	c.Produce(c.word(0, "c", 80))
	c.start(c.app(b))
	c.expect("a=1", "k=c")
}

func TestLostRecordsStopTheRunUnlessTheyAreSkipped(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 70))
	stop := c.start(c.app(c.topology()))
	c.expect("a=1")
	stop()
	c.Produce(c.word(0, "b", 71), c.word(0, "b", 72), c.word(0, "b", 73), c.word(0, "c", 130))
	var before kadm.Offsets
	before.AddOffset(c.in, 0, 4, -1)
	if _, err := c.Admin.DeleteRecords(c.Context(), before); err != nil {
		t.Fatal(err)
	}
	c.expectError(c.app(c.topology()).Run(c.Context()), panestream.ErrOffsetsGone, "2 offsets of "+c.in)
	c.start(c.app(c.topology(topology.SkipLostRecords())))
	c.expect("a=1", "b=2")
}

func TestTheStopPolicyNamesTheRecord(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.Embedded(t), 1)
	c.Produce(c.word(0, "a", 10), kafkatest.Record(c.in, 0, "k", "b", time.Now().Add(30*time.Minute)))
	err := c.app(c.topology(), panestream.OnBadRecord(panestream.Stop), panestream.MaxFutureTime(time.Minute)).Run(c.Context())
	if e, ok := errors.AsType[*panestream.RecordError](err); !ok || e.Reason != panestream.FutureTimestamp || e.Topic != c.in || e.Offset != 1 {
		t.Errorf("Run gave %v", err)
	}
}

func TestStatePastItsLimitDoesNotStopTheRun(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	b := topology.New()
	words := topology.From(b, topology.NewTopic(c.in, codec.String, codec.String), watermark.Monotonic())
	joined := topology.Fold(codec.String, func(all, word string) string { return all + word })
	topology.Aggregate(topology.Window(words, window.Global(), window.When(window.Repeat(window.AfterCount(1)))), "joined", joined).
		To(topology.NewTopic(c.out, codec.String, codec.String))
	c.Produce(c.word(0, "a", 10), c.word(0, strings.Repeat("x", 200), 20), c.word(0, "b", 30))
	c.start(c.app(b, panestream.MaxStateValueBytes(100)))
	c.expect("k=a", "k=ab")
}

func TestTwoProcessesCannotShareAnIdentity(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 70))
	dir, id := panestream.StateDir(t.TempDir()), panestream.InstanceID("pod-0")
	first := c.launch(c.app(c.topology(), dir, id))
	c.expect("a=1")
	c.expectError(c.app(c.topology(), dir).Run(c.Context()), panestream.ErrStateDir, "locked")
	c.start(c.app(c.topology(), id))
	c.Produce(c.word(0, "c", 130))
	c.expectError(<-first, panestream.ErrDuplicateInstance, "InstanceID")
	c.expect("a=1", "b=1")
}

func TestASourceThatIsCreatedAgainStopsTheRun(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.Embedded(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 70))
	outcome := c.launch(c.app(c.topology()))
	c.expect("a=1")
	if _, err := c.Admin.DeleteTopic(c.Context(), c.in); err != nil {
		t.Fatal(err)
	}
	c.CreateTopic(c.in, 1)
	c.expectError(<-outcome, panestream.ErrOffsetsGone, "created again")

	// The new topic now reaches past the old position, which must not pass for its own.
	fresh := c.Client() // the others remember the old topic
	if err := fresh.ProduceSync(c.Context(), c.word(0, "b", 71), c.word(0, "b", 72), c.word(0, "c", 130)).FirstErr(); err != nil {
		t.Fatal(err)
	}
	if _, err := c.Admin.DeleteGroup(c.Context(), c.id); err != nil {
		t.Fatal(err)
	}
	c.expectError(c.app(c.topology()).Run(c.Context()), panestream.ErrOffsetsGone, "created again")
	var start kadm.Offsets
	start.AddOffset(c.in, 0, 0, -1)
	if err := kadm.NewClient(fresh).CommitAllOffsets(c.Context(), c.id, start); err != nil {
		t.Fatal(err)
	}
	c.start(c.app(c.topology()))
	c.expect("a=1", "b=3")
}
