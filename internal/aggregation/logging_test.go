package aggregation_test

import (
	"slices"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// logs commits, and checks the tables that are written to. A tombstone has a minus.
func (s *summer) logs(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	s.Store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
		s.Replica.Apply(key, value)
		if table, _, _, ok := changelog.ParseKey(key); ok && value == nil {
			got = append(got, "-"+string(table))
		} else if ok {
			got = append(got, string(table))
		}
	}})
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("logged %q, want %q", got, want)
	}
}

func TestAWindowWhoseTombstoneIsLeftForLaterStaysClosed(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Fixed(10*ms))
	s.add(1, 0)
	s.add(2, 10)
	s.logs(t, "w", "w")
	s.Advance(10)
	s.Expect("[0,10) on-time 1")
	s.Thrifty = true
	s.Operator.Seal()
	s.logs(t, "closed")

	var shown []int64
	scan := &view.Scan{Replica: s.Replica, Store: s.Store, Layout: shape.ByWindow, From: wire.NoTime, To: wire.EndOfTime}
	aggregation.Window[int64, int64]{Windows: aggregation.Windows{Policy: s.policy}, Aggregate: sum}.Rows().Read(scan, func(r view.Row[int64]) bool {
		shown = append(shown, r.Value())
		return true
	})
	if !slices.Equal(shown, []int64{2}) {
		t.Errorf("a query shows %v, want only the open window's 2", shown)
	}

	crashed := flowtest.New(t, shape.ByWindow)
	crashed.Replica = s.Replica
	s.build(crashed.Restart())
	if !s.Store.Changed() {
		t.Error("the restored step has nothing to commit")
	}
	s.Advance(10)
	s.Expect()
	s.logs(t, "-closed", "-w")
}

// newGrownSession has a session to 18 whose timer has moved there from 10.
func newGrownSession(t *testing.T) *summer {
	s := newSummer(t, shape.ByKey, window.Sessions(10*ms), window.AllowedLateness(0))
	s.add(1, 0)
	s.logs(t, "k", "t")
	s.add(1, 8)
	s.logs(t, "k")
	s.Advance(10)
	s.logs(t)
	return s
}

func TestMovingASessionsTimerLogsNothing(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		s := newGrownSession(t)
		if restarts {
			s.build(s.Restart())
		}
		s.Advance(17)
		s.logs(t)
		s.Expect()
		s.Advance(18)
		s.Expect("[0,18) on-time 2")
		s.logs(t, "k")
		s.Advance(100)
		s.logs(t, "-k", "-t")
	}
}

func TestAMovedTimerIsLoggedBeforeTheCacheIsEmptied(t *testing.T) {
	s := newGrownSession(t)
	s.Store.Evict()
	s.logs(t, "-t", "k", "t")
	s.Store.Evict()
	s.Advance(17)
	s.Expect()
	s.Advance(100)
	s.Expect("[0,18) on-time 2")
	s.logs(t, "-k", "-t")
}

func TestASlideLogsOneEntryAndIsNotRepeatedAfterARestart(t *testing.T) {
	for _, layout := range []shape.Layout{shape.BySlice, shape.BySpan} {
		s := newSummer(t, layout, window.Sliding(30*ms, 10*ms))
		s.add(1, 5)
		s.logs(t, "k", "t")
		s.Advance(10)
		s.Expect("[-20,10) on-time 1")
		s.logs(t, "k")
		s.build(s.Restart())
		s.Advance(19)
		s.logs(t)
		s.Advance(30)
		s.Expect("[-10,20) on-time 1", "[0,30) on-time 1")
		s.logs(t, "-k", "-t")
	}
}

func TestAnEarlyPaneLogsNoDeadline(t *testing.T) {
	s := newSummer(t, shape.ByWindow, window.Fixed(1000*ms))
	s.policy.Trigger = &triggering.Node{Op: triggering.Repeat, Children: []*triggering.Node{{Op: triggering.Period, N: 100}}}
	s.build(s.Restart())
	tick := func(now int64) {
		s.Now = now
		s.Operator.Tick()
	}
	s.add(1, 0)
	s.logs(t, "d", "w")
	tick(100)
	s.add(1, 0)
	s.Expect("[0,1000) early 1")
	s.logs(t, "w")
	s.build(s.Restart())
	tick(199)
	s.Expect()
	tick(200)
	s.Expect("[0,1000) early 2")
	s.logs(t, "-d", "w")
}
