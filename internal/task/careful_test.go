package task_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

func headerOf(out wire.Output, key string) string {
	for _, h := range out.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}

// expect settles, and checks the results and dead letters since the last call. It returns the letters.
func (h *harness) expect(want string) (letters []wire.Output) {
	h.Helper()
	h.settle()
	var results, reasons []string
	for _, out := range h.written {
		if out.Topic == "out" && out.Value != nil {
			key, _, _ := strings.Cut(string(out.Key), "@")
			results = append(results, fmt.Sprintf("%s=%d", key, int64(binary.BigEndian.Uint64(out.Value))))
		} else if out.Topic == "app-dead-letter" {
			letters = append(letters, out)
			reasons = append(reasons, headerOf(out, wire.HeaderReason))
		}
	}
	if got := strings.Join(append(results, reasons...), " "); got != want {
		h.Fatalf("got %q, want %q", got, want)
	}
	h.written = nil
	return letters
}

// texts keeps as many bytes as its values add up to.
func texts(s stream) stream {
	return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "texts", topology.Accumulate(topology.Accumulator[int64, string, int64]{
		State:  codec.String,
		Add:    func(text string, n int64) string { return text + strings.Repeat("x", int(n)) },
		Result: func(text string) int64 { return int64(len(text)) },
	}))
}

func TestARecordThatMakesStateTooLargeIsSetAside(t *testing.T) {
	h, in := newHarness(t), build(texts)
	h.must(h.open(in, task.Config{Limits: task.Limits{StateValueBytes: 100}}))
	h.feeds["in"].add(record("a", 1, 60), record("a", 2, 60), record("b", 3, 5), record("a", 4, 30))
	letter := h.expect("too-large")[0]
	if why := headerOf(letter, wire.HeaderError); headerOf(letter, wire.HeaderOffset) != "1" || !strings.Contains(why, "the limit is 100") {
		t.Errorf("the letter is for offset %s: %s", headerOf(letter, wire.HeaderOffset), why)
	}
	h.feeds["in"].add(record("a", 5, 60), record("a", 6, 1))
	if h.expect("too-large"); h.redone != 1 {
		t.Errorf("a run of failures cost %d commits", h.redone)
	}
	// State that is past a lowered limit takes no more, and still gives its result.
	h.must(h.open(in, task.Config{Limits: task.Limits{StateValueBytes: 50}}))
	h.feeds["in"].add(record("a", 7, 1))
	h.expect("too-large")
	h.feeds["in"].ended = true
	h.expect("a=91 b=5")
}

func TestStateThatCannotBeStoredFollowsThePolicy(t *testing.T) {
	h := newHarness(t)
	h.must(h.open(build(texts), task.Config{Limits: task.Limits{StateValueBytes: 100}, Policies: map[wire.Reason]task.Policy{wire.TooLarge: task.Stop}}))
	h.feeds["in"].add(record("a", 1, 60), record("a", 2, 60))
	h.step()
	if stop, ok := errors.AsType[*task.RecordError](h.run()); !ok || stop.Offset != 1 || !errors.Is(stop, wire.ErrStateLimit) {
		t.Errorf("stopped with %v", stop)
	}
}

func TestSuspicionEnds(t *testing.T) {
	encoded := 0
	h := newHarness(t)
	h.must(h.open(build(func(s stream) stream {
		counting := codec.New("counting", func(dst []byte, n int64) ([]byte, error) {
			if encoded++; n < 0 {
				panic("negative")
			}
			return codec.Int64.Append(dst, n)
		}, codec.Int64.Decode)
		return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "sums", topology.Fold(counting, func(sum, n int64) int64 { return sum + n }))
	}), task.Config{}))
	h.feeds["in"].add(record("a", 1, 1), record("a", 2, -5))
	h.expect("step-failed")
	h.feeds["in"].add(record("a", 3, 1))
	_, err := h.tasks[0].Run(now + 10_000)
	h.must(err)
	h.settle()
	encoded = 0
	h.feeds["in"].add(record("a", 4, 1), record("a", 5, 1), record("a", 6, 1))
	if h.settle(); encoded != 1 {
		t.Errorf("three records took %d encodings", encoded)
	}
}

func TestTheLimitIsForEachValueOfAWholeWindow(t *testing.T) {
	h := newHarness(t)
	h.must(h.open(build(func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "whole",
			topology.WholeWindow(codec.Int64, func(values iter.Seq[int64]) int64 { return int64(len(slices.Collect(values))) }))
	}), task.Config{Limits: task.Limits{StateValueBytes: 100}}))
	for range 50 {
		h.feeds["in"].add(record("a", 1, 1))
	}
	h.expect("")
	h.feeds["in"].ended = true
	h.expect("a=50")
}
