package task_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// A switchboard holds a task's calls until the test lets each one run.
type switchboard struct {
	*harness
	waiting []func()
	made    []int64
	fail    error
}

func newSwitchboard(t *testing.T, memory int64, before, after func(stream) stream, options ...topology.CallOption) *switchboard {
	s := &switchboard{harness: newHarness(t)}
	s.must(s.open(build(func(in stream) stream {
		return after(topology.Call(before(in), func(_ context.Context, r processor.Record[string, int64]) (int64, error) {
			s.made = append(s.made, r.Value)
			return r.Value, s.fail
		}, options...))
	}), task.Config{Memory: memory, Go: func(call func()) { s.waiting = append(s.waiting, call) }}))
	return s
}

func unchanged(s stream) stream { return s }

func (s *switchboard) answer(i int) {
	call := s.waiting[i]
	s.waiting = slices.Delete(s.waiting, i, i+1)
	call()
	s.must(s.run())
}

func (s *switchboard) answerAll() (most int) {
	for s.step(); len(s.waiting) > 0; s.step() {
		most = max(most, len(s.waiting))
		s.answer(len(s.waiting) - 1)
	}
	return most
}

func (s *switchboard) results() (values []int64) {
	for _, out := range s.written {
		if out.Topic == "out" {
			values = append(values, int64(binary.BigEndian.Uint64(out.Value)))
		}
	}
	return values
}

func TestCallsOverlapButKeepEachKeysOrder(t *testing.T) {
	s := newSwitchboard(t, 0, unchanged, unchanged, topology.Concurrency(3))
	s.feeds["in"].add(record("a", 1, 1), record("a", 1, 2), record("b", 1, 3), record("c", 1, 4), record("d", 1, 5))
	if s.must(s.run()); len(s.waiting) != 3 {
		t.Fatalf("%d calls are in flight, want 3", len(s.waiting))
	}
	s.answerAll()
	s.settle()
	if want := []int64{4, 5, 3, 1, 2}; !slices.Equal(s.results(), want) || !slices.Equal(s.made, want) {
		t.Fatalf("calls %v gave %v, want %v", s.made, s.results(), want)
	}
}

func TestOffsetsAndTheWatermarkWaitForCalls(t *testing.T) {
	s := newSwitchboard(t, 0, unchanged, sums(window.Fixed(time.Minute)))
	s.feeds["in"].add(record("a", 1000, 1), record("b", 500_000, 2))
	s.must(s.run())
	s.answer(1)
	if _, committed := s.step(); committed || s.tasks[0].Status().Steps[0].Watermark != wire.NoTime {
		t.Fatalf("with a call in flight, committed is %v and the status %+v", committed, s.tasks[0].Status())
	}
	s.feeds["in"].add(record("c", 500_000, 4))
	if s.must(s.run()); len(s.waiting) != 1 || s.set.Urgent() || s.tasks[0].Deadline() != wire.EndOfTime {
		t.Fatalf("a task that must commit has %d calls, and the deadline %d", len(s.waiting), s.tasks[0].Deadline())
	}
	if s.answer(0); !s.set.Urgent() {
		t.Fatal("the commit that waited is not urgent")
	}
	if s.step(); s.offsets[0].Offset != 2 {
		t.Fatalf("committed %+v", s.offsets)
	}
	s.answerAll()
	if s.settle(); !slices.Equal(s.results(), []int64{1}) {
		t.Fatalf("the windows gave %v", s.results())
	}
}

func TestAFiringLargerThanMemoryGoesThroughCalls(t *testing.T) {
	const keys = 300
	s := newSwitchboard(t, 32<<10, sums(window.Fixed(time.Minute)), unchanged, topology.Concurrency(1000))
	for n := range keys {
		s.feeds["in"].add(record(fmt.Sprint(n), 1000, 1))
	}
	s.feeds["in"].ended = true
	most := 0
	for rounds := 0; !s.tasks[0].Finished(); rounds++ {
		if most = max(most, s.answerAll()); rounds > 10*keys {
			t.Fatal("the task makes no progress")
		}
	}
	if len(s.results()) != keys || len(s.made) != keys || most > keys/4 {
		t.Fatalf("%d results of %d calls, up to %d at once", len(s.results()), len(s.made), most)
	}
}

func TestARetryIsShownAndAClosedTaskCallsNoMore(t *testing.T) {
	s := newSwitchboard(t, 0, unchanged, unchanged)
	s.fail = fmt.Errorf("%w: no route", codec.ErrUnavailable)
	s.feeds["in"].add(record("a", 1, 1), record("b", 1, 2))
	s.must(s.run())
	s.answer(0)
	if status := s.tasks[0].Status(); !strings.Contains(status.Stalled, "no route") || s.tasks[0].Deadline() != now+100 {
		t.Fatalf("the deadline is in %d ms, and the status %+v", s.tasks[0].Deadline()-now, status)
	}
	s.tasks[0].Close()
	if s.waiting[0](); len(s.made) != 1 {
		t.Fatalf("the calls %v were made", s.made)
	}
}
