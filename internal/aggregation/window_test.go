package aggregation_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// A summer is a step that adds up the key "a", and fails on a sum that would be 13.
type summer struct {
	*flowtest.Step
	policy triggering.Policy
}

func sum(*flow.Site, *windowstore.Store) *aggregation.Bound[int64, int64] {
	add := func(a, b int64) int64 {
		if a+b == 13 {
			panic("unlucky")
		}
		return a + b
	}
	return aggregation.Erase(aggregation.Aggregate[int64, int64, int64]{
		Zero: func() int64 { return 0 }, Add: add, Merge: add, Result: func(n int64) int64 { return n }, State: codec.Int64, Commutative: true,
	})
}

// newSummer's windows fire at the watermark, and then for each late record.
func newSummer(t *testing.T, layout shape.Layout, options ...window.Option) *summer {
	s := &summer{policy: triggering.Policy{
		Mode:    triggering.Accumulating,
		Trigger: &triggering.Node{Op: triggering.Repeat, Children: []*triggering.Node{{Op: triggering.Watermark}}},
	}}
	for _, option := range options {
		option.Configure(&s.policy)
	}
	s.build(flowtest.New(t, layout))
	return s
}

func (s *summer) build(step *flowtest.Step) {
	flowtest.Output(step, func(m *flow.Meta, total int64) string {
		if m.Retraction {
			return fmt.Sprintf("[%d,%d) retract %d", m.Start, m.End, total)
		}
		return fmt.Sprintf("[%d,%d) %s %d", m.Start, m.End, window.Timing(m.Timing), total)
	})
	s.Step = step
	s.Operator = aggregation.Window[int64, int64]{Windows: aggregation.Windows{Policy: s.policy}, Aggregate: sum}.Build(step.Site)
}

func (s *summer) add(value, at int64) { flowtest.Send(s.Step, flowtest.Record("a", at), value) }

const ms = time.Millisecond

func TestAWindowFiresWhenTheWatermarkReachesItsEndAndThenLeavesNoState(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Fixed(10*ms))
	s.add(1, 0)
	s.add(2, 9)
	s.Advance(9)
	s.Expect()
	s.Advance(10)
	s.add(4, 9)
	s.Expect("[0,10) on-time 3", "dead letter a: late")
	if entries := s.Commit(); entries != 0 {
		t.Errorf("%d entries were logged for a window that had closed", entries)
	}
}

func TestEachModeReportsALateRecordInItsOwnWay(t *testing.T) {
	for mode, late := range map[triggering.Mode][]string{
		triggering.Discarding:   {"[0,10) late 2"},
		triggering.Accumulating: {"[0,10) late 3"},
		triggering.Retracting:   {"[0,10) retract 1", "[0,10) late 3"},
	} {
		s := newSummer(t, shape.ByWindow, window.Fixed(10*ms), window.AllowedLateness(5*ms))
		s.policy.Mode = mode
		s.build(s.Restart())
		s.add(1, 0)
		s.Advance(14)
		s.Expect("[0,10) on-time 1")
		s.build(s.Restart())
		s.add(2, 0)
		s.Expect(late...)
		s.Advance(15)
		s.add(4, 0)
		s.Expect("dead letter a: late")
	}
}

func TestAllowingMoreLatenessDoesNotReopenAWindow(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Fixed(10*ms))
	s.Advance(10)
	s.policy.Lateness = 100
	s.build(s.Restart())
	s.Advance(11)
	s.add(1, 0)
	s.Expect("dead letter a: late")
}

func TestEveryLayoutOfSlidingWindowsGivesTheSamePanes(t *testing.T) {
	for _, layout := range []shape.Layout{shape.ByWindow, shape.BySlice, shape.BySpan} {
		s := newSummer(t, layout, window.Sliding(20*ms, 10*ms))
		s.add(1, 5)
		s.build(s.Restart())
		s.add(2, 15)
		s.Advance(100)
		s.Expect("[-10,10) on-time 1", "[0,20) on-time 3", "[10,30) on-time 2")
	}
}

func TestARecordThatFailsInOneWindowIsInNone(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Sliding(20*ms, 10*ms))
	s.add(10, 15)
	s.add(3, 5)
	s.add(3, 25)
	s.Advance(100)
	s.Expect("dead letter a: step-failed", "dead letter a: step-failed", "[0,20) on-time 10", "[10,30) on-time 10")
}

func TestALateRecordThatJoinsTwoSessionsRetractsWhatTheyEmitted(t *testing.T) {
	s := newSummer(t, shape.ByKey, window.Sessions(10*ms), window.AllowedLateness(100*ms))
	s.policy.Mode = triggering.Retracting
	s.build(s.Restart())
	s.add(1, 0)
	s.add(2, 15)
	s.Advance(30)
	s.Expect("[0,10) on-time 1", "[15,25) on-time 2")
	s.add(4, 8)
	s.Expect("[0,10) retract 1", "[15,25) retract 2", "[0,25) late 7")
}

func TestAnOwedOnTimePaneHoldsTheWatermarkBack(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Fixed(10*ms), window.AllowedLateness(100*ms))
	s.policy.Trigger = &triggering.Node{Op: triggering.Count, N: 2}
	s.build(s.Restart())
	s.add(1, 0)
	if got := s.Advance(50); got != 9 {
		t.Errorf("the watermark passed on is %d, want 9", got)
	}
	s.add(2, 0)
	s.Expect("[0,10) on-time 3")
	if got := s.Advance(50); got != 50 {
		t.Errorf("after the pane it is %d, want 50", got)
	}
}
