package task_test

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func numbers(name string) topology.Topic[string, int64] {
	return topology.NewTopic(name, codec.String, codec.Int64)
}

func add(_ string, a, b int64) int64 { return a + b }

func (h *harness) settledOn(topic string) []wire.Output {
	h.settle()
	return slices.DeleteFunc(slices.Clone(h.written), func(out wire.Output) bool { return out.Topic != topic })
}

func lookedUp(rekeyed bool) *topology.Builder {
	b := topology.New()
	rows, name := topology.From(b, numbers("rows"), watermark.Monotonic()), "rows"
	if rekeyed {
		rows, name = topology.Rekey(rows, "by", func(k string, _ int64) string { return k }, codec.String, codec.Int64), "rows2"
	}
	in := topology.From(b, numbers("in"), watermark.Monotonic())
	sums(window.Fixed(time.Minute))(topology.Lookup(in, topology.ToTable(rows, name, codec.Int64), "look", codec.Int64, add)).To(numbers("out"))
	return b
}

func byForeignKey(right codec.Codec[int64], join func(string, int64, int64) int64) *topology.Builder {
	b := topology.New()
	rows := topology.MapTable(topology.FromTable(b, "right", numbers("rows"), watermark.Monotonic()), right, func(_ string, n int64) int64 { return n })
	topology.JoinByForeignKey(topology.FromTable(b, "left", numbers("in"), watermark.Monotonic()), rows, "j",
		func(string, int64) (string, bool) { return "a", true }, codec.Int64, join).To(numbers("out"))
	return b
}

// totalsThatRefuse adds up early panes behind a repartition, and fails on one value.
func totalsThatRefuse(bad int64) *topology.Builder {
	return build(func(s stream) stream {
		panes := sums(window.Fixed(time.Minute), window.Retracting, window.AllowedLateness(time.Minute),
			window.When(window.AtWatermark().Early(window.AfterCount(1))))(s)
		return topology.Aggregate(topology.Window(topology.AllKeys(panes, "all", codec.Int64), window.Fixed(time.Hour)), "totals",
			topology.Accumulate(topology.Accumulator[int64, int64, int64]{
				State: codec.Int64, Result: self, Remove: func(sum, n int64) int64 { return sum - n },
				Add: func(sum, n int64) int64 {
					if n == bad {
						panic("unlucky")
					}
					return sum + n
				},
			}))
	})
}

func TestAPaneThatFailsAgainWhenSentBackTakesItsRetractionWithIt(t *testing.T) {
	h := newHarness(t)
	h.must(h.open(totalsThatRefuse(13), task.Config{}))
	h.feeds["in"].add(record("a", 1000, 13), record("b", 1000, 100), record("a", 2000, 1))
	letters := h.settledOn("app-dead-letter")
	if got, want := headerOf(letters[0], wire.HeaderEnvelope), "018704bea90700c0a9070000"; got != want {
		t.Errorf("the letter's envelope is %s; released letters have %s", got, want)
	}
	h.sendBack(letters...)
	h.settle()
	h.feeds["in"].ended = true
	if out := h.settledOn("out"); len(out) != 1 || binary.BigEndian.Uint64(out[0].Value) != 114 || h.count("app-dead-letter") != 4 {
		t.Errorf("the results are %v with %d dead letters; want 114 with 4", out, h.count("app-dead-letter"))
	}
}

func TestAForeignKeyJoinsResponseCannotBeSentBack(t *testing.T) {
	h := newHarness(t)
	h.must(h.open(byForeignKey(codec.Int64, func(_ string, left, right int64) int64 { return left / right }), task.Config{}))
	h.feeds["in"].add(record("k", 1000, 1))
	h.settle()
	h.feeds["rows"].add(record("a", 1000, 0))
	letters := h.settledOn("app-dead-letter")
	if len(letters) != 1 || headerOf(letters[0], wire.HeaderTopic) != "app-j_responses-repartition" || headerOf(letters[0], wire.HeaderEnvelope) != "" {
		t.Errorf("want one letter from the responses, without an envelope; got %+v", letters)
	}
}

func TestChangesBehindAJoin(t *testing.T) {
	for name, c := range map[string]struct {
		before, after *topology.Builder
		want          error
	}{
		"a lookup's table is re-keyed": {lookedUp(false), lookedUp(true), nil},
		"responses change their codec": {byForeignKey(codec.Int64, add), byForeignKey(codec.JSON[int64](), add), wire.ErrIncompatible},
	} {
		h := newHarness(t)
		h.must(h.open(c.before, task.Config{}))
		h.firstHalf()
		h.settle()
		if err := h.open(c.after, task.Config{}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
