package integration

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

// sites counts the records of every topic whose name starts with the world's "site-".
func (w *world) sites() *topology.Builder {
	b := topology.New()
	events := topology.From(b, text("sites"), watermark.Monotonic(), topology.TopicsMatching(regexp.QuoteMeta(w.Name("site"))+"-.*"))
	w.count(events.Repartition("moved", codec.String)).To(numbers(w.Out))
	return b
}

func (w *world) openSite(name string, partitions int32) {
	w.In, w.Moved = w.CreateTopic(w.Name("site")+"-"+name, partitions), true
}

func TestAPatternTakesInTopicsThatAppearAndGivesUpThoseThatGo(t *testing.T) {
	w := newWorld(t, 1)
	first, other := w.run(w.sites()), w.run(w.sites())
	first.awaitLog("has no topic yet")
	w.openSite("east", 1)
	east := w.In
	w.send(0, "a@10 b@20 a@70")
	w.expect("[0,60) a=1", "[0,60) b=1")

	w.openSite("west", 3)
	w.sendAll("a@80 a@130")
	w.settle()
	w.Produce(kafkatest.Record(east, 0, "a", "1", second(130)))
	w.expect("[0,60) a=1", "[0,60) b=1", "[60,120) a=4")

	other.stop()
	_, err := w.Admin.DeleteTopic(w.Context(), w.In)
	w.check(err)
	first.awaitLog("starting again without it")
	w.In = east
	w.send(0, "a@190")
	w.expect("[0,60) a=1", "[0,60) b=1", "[60,120) a=4", "[120,180) a=4")
	w.expectDeadLetters()
}

func TestABatchReadsTheTopicsThatMatchWhenItStarts(t *testing.T) {
	w := newWorld(t, 1)
	batch := func() error { return w.prepare(w.sites(), new(network), panestream.Batch()).app.Run(t.Context()) }
	if err := batch(); !errors.Is(err, panestream.ErrMissingTopic) {
		t.Fatalf("with no topic it ends with %v", err)
	}
	for n, name := range []string{"east", "west"} {
		w.openSite(name, int32(n+1))
		w.sendAll("a@10")
	}
	w.check(batch())
	if results := w.results.Drain(); len(results) != 1 || describe(results[0]) != "[0,60) a=3" {
		t.Errorf("the results are %q", kafkatest.Lines(results))
	}
}

func TestAPatternsTopicThatGoesWhileTheApplicationIsDownIsReported(t *testing.T) {
	w := newWorld(t, 1)
	w.openSite("west", 2)
	west := w.In
	w.sendAll("a@70")
	w.openSite("east", 1)
	w.send(0, "a@10 a@70")
	in := w.run(w.sites())
	w.expect("[0,60) a=1")
	in.stop()

	_, err := w.Admin.DeleteTopic(w.Context(), west)
	w.check(err)
	w.eventually("the topic is gone", func() bool { return len(w.TopicNames(west)) == 0 })
	w.send(0, "a@130")
	in = w.run(w.sites())
	w.expect("[0,60) a=1", "[60,120) a=3")
	in.stop()
	mentions(t, in.log(), "is gone, with any records that had not been read", west)

	w.send(0, "a@190")
	in = w.run(w.sites())
	w.expect("[0,60) a=1", "[60,120) a=3", "[120,180) a=1")
	if in.stop(); strings.Contains(in.log(), "is gone") {
		t.Error("it is reported at each start")
	}

	w.CreateTopic(west, 3)
	w.run(w.sites()).fails(panestream.ErrOffsetsGone, west+" was deleted and created again")
}
