package task_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// sendBack does what `panestream dead-letters --send-back` does.
func (h *harness) sendBack(letters ...wire.Output) {
	h.Helper()
	for _, letter := range letters {
		value, ok := wire.Rewrap(headerOf(letter, wire.HeaderEnvelope), letter.Value)
		if !ok {
			h.Fatalf("the letter has no envelope: %+v", letter)
		}
		h.feeds[headerOf(letter, wire.HeaderTopic)].add(wire.Record{Key: letter.Key, Value: value})
	}
}

func TestALetterFromBehindARepartitionCanBeReadAndSentBack(t *testing.T) {
	h, broken := newHarness(t), true
	h.must(h.open(build(func(s stream) stream {
		return sums(window.Fixed(time.Minute))(topology.Map(topology.AllKeys(s, "all", codec.Int64), func(_ string, n int64) int64 {
			if broken && n == 13 {
				panic("unlucky")
			}
			return n
		}))
	}), task.Config{}))
	h.feeds["in"].add(record("a", 10_000, 1), record("b", 20_000, 13))
	letter := h.expect("step-failed")[0]
	if about := headerOf(letter, wire.HeaderAbout); len(letter.Value) != 8 || binary.BigEndian.Uint64(letter.Value) != 13 || !strings.Contains(about, "00:00:20") {
		t.Errorf("the letter has the value %x, and is about %s", letter.Value, about)
	}
	h.sendBack(letter)
	letter, broken = h.expect("step-failed")[0], false
	h.sendBack(letter)
	h.expect("")
	h.feeds["in"].ended = true
	h.expect("all=14")
}

func TestARefusedPaneIsNotRetractedBehindARepartition(t *testing.T) {
	for name, finish := range map[string]func(h *harness, pane wire.Output, mend func()){
		"neither is sent back": func(h *harness, _ wire.Output, _ func()) {
			h.feeds["in"].add(record("a", 2000, 1))
			h.expect("step-failed")
		},
		"the pane is sent back first": func(h *harness, pane wire.Output, mend func()) {
			h.sendBack(pane)
			pane = h.expect("step-failed")[0]
			mend()
			h.sendBack(pane)
			h.feeds["in"].add(record("a", 2000, 1))
			h.expect("")
		},
		"both are sent back": func(h *harness, pane wire.Output, mend func()) {
			h.feeds["in"].add(record("a", 2000, 1))
			retraction := h.expect("step-failed")[0]
			mend()
			h.sendBack(pane, retraction)
			h.expect("")
		},
	} {
		t.Run(name, func(t *testing.T) {
			h, broken := newHarness(t), true
			b := build(func(s stream) stream {
				panes := sums(window.Fixed(time.Minute), window.Retracting, window.When(window.AtWatermark().Early(window.AfterCount(1))), window.AllowedLateness(time.Minute))(s)
				return topology.Aggregate(topology.Window(topology.AllKeys(panes, "all", codec.Int64), window.Fixed(time.Hour)), "totals",
					topology.Accumulate(topology.Accumulator[int64, int64, int64]{
						State: codec.Int64, Result: self, Remove: func(sum, n int64) int64 { return sum - n },
						Add: func(sum, n int64) int64 {
							if broken && n == 13 {
								panic("unlucky")
							}
							return sum + n
						},
					}))
			})
			h.must(h.open(b, task.Config{}))
			h.feeds["in"].add(record("a", 1000, 13), record("b", 1000, 100))
			pane := h.expect("step-failed")[0]
			h.must(h.open(b, task.Config{}))
			finish(h, pane, func() { broken = false })
			h.feeds["in"].ended = true
			h.expect("all=114")
		})
	}
}
