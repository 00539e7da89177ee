package panestream_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
)

// leftovers lists the topics and groups that start with the application's id.
func (c *counter) leftovers() []string {
	groups, err := c.Admin.ListGroups(c.Context())
	if err != nil {
		c.t.Fatal(err)
	}
	return slices.DeleteFunc(append(c.TopicNames(c.id), groups.Groups()...), func(name string) bool { return !strings.HasPrefix(name, c.id) })
}

func TestABatchClosesEveryWindowAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	c, dir := newCounter(t, kafkatest.New(t), 3), t.TempDir()
	c.Begin().Produce(c.word(0, "a", 10), c.word(1, "a", 20), c.word(1, "b", 70)).Commit()
	var done, total int64
	app := c.app(c.topology(), panestream.Batch(), panestream.StateDir(dir), panestream.BatchProgress(func(d, t int64) { done, total = d, t }))
	if err := app.Run(c.Context()); err != nil || done != total || total < 3 {
		t.Fatalf("Run gave %v at %d of %d", err, done, total)
	}
	c.expect("a=2", "b=1")
	kafkatest.Eventually(t, "its topics and group are gone", func() bool { return len(c.leftovers()) == 0 })
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("the state directory holds %v (%v)", files, err)
	}
}

func TestABackfillLeavesTheLiveApplicationAlone(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 60), c.word(0, "b", 70), c.word(0, "b", 80))
	dir := panestream.StateDir(t.TempDir())
	c.start(c.app(c.topology(), dir))
	c.expect("a=1")
	between := panestream.BatchBetween(c.epoch.Add(60*time.Second), c.epoch.Add(80*time.Second))
	if err := c.app(c.topology(), dir, between).Run(c.Context()); err != nil {
		t.Fatal(err)
	}
	c.Produce(c.word(0, "b", 90), c.word(0, "c", 130))
	c.expect("a=1", "b=2", "b=4")
}

func TestABatchKeepsItsDeadLetters(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 70), c.word(0, "late", 10))
	if err := c.app(c.topology(), panestream.Batch()).Run(c.Context()); err != nil {
		t.Fatal(err)
	}
	kafkatest.Eventually(t, "one topic is left", func() bool { return len(c.leftovers()) == 1 })
	if letters := kafkatest.Lines(c.Read(c.leftovers()...).Await(1)); letters[0] != "k=late" {
		t.Errorf("the dead letters are %v", letters)
	}
}

func TestABatchThatIsCutShortSaysSo(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.Embedded(t), 1)
	open := c.Begin().Produce(c.word(0, "a", 10))
	defer open.Abort()
	ctx, cancel := context.WithCancel(c.Context())
	defer cancel()
	err := c.app(c.topology(), panestream.Batch(), panestream.BatchProgress(func(int64, int64) { cancel() })).Run(ctx)
	if !errors.Is(err, context.Canceled) || len(c.leftovers()) > 0 {
		t.Errorf("Run gave %v, and left %v", err, c.leftovers())
	}
}

func TestMicroBatchesReadOnlyOnSchedule(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.Produce(c.word(0, "a", 10), c.word(0, "b", 70))
	stop := c.start(c.app(c.topology(), panestream.MicroBatches(365*24*time.Hour)))
	c.expect("a=1")
	c.Produce(c.word(0, "b", 80), c.word(0, "c", 130))
	stop()
	offsets, err := c.Admin.FetchOffsets(c.Context(), c.id)
	if o, _ := offsets.Lookup(c.in, 0); err != nil || o.At != 2 {
		t.Fatalf("it read to %d (%v) between batches", o.At, err)
	}
	c.start(c.app(c.topology(), panestream.MicroBatches(200*time.Millisecond)))
	c.expect("a=1", "b=2")
	c.Produce(c.word(0, "d", 190))
	c.expect("a=1", "b=2", "c=1")
}
