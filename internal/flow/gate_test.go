package flow_test

import (
	"errors"
	"strconv"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A tally adds values to its key's total, and only then fails, with each of its errors in turn.
type tally struct {
	*flowtest.Step
	*flow.Gate[int64]
	errs []error
}

var errBad = errors.New("bad")

func newTally(t *testing.T, retracted flow.Identity) *tally {
	s := &tally{Step: flowtest.New(t, "totals")}
	totals := flow.NewUndoable(s.Context, windowstore.NewTable(s.Store, "t", codec.Int64, true))
	way := flow.Way{Name: "gate", Traffic: flow.Traffic{Values: codec.Int64, Retracted: retracted}, Sums: true}
	s.Gate = flow.NewGate(s.Context, way, func(m *flow.Meta, n int64) {
		total, _ := totals.Edit(nil, m.Key)
		if m.Retraction {
			n = -n
		}
		*total += n
		if len(s.errs) > 0 {
			err := s.errs[0]
			s.errs = s.errs[1:]
			fault.Reject(wire.StepFailed, err)
		}
		s.Note("%s=%d", m.Key, *total)
	})
	return s
}

func (s *tally) add(n int64, errs ...error) {
	s.errs = errs
	s.Pass(flowtest.Record("a", 0), n)
}

func (s *tally) retract(n int64, errs ...error) {
	m := flowtest.Record("a", 0)
	m.Retraction, s.errs = true, errs
	s.Pass(m, n)
}

func TestWhatFailsAtAGateChangesNothingAndCanBeSentBack(t *testing.T) {
	s := newTally(t, flow.Never)
	s.add(1)
	s.add(10, errBad)
	s.add(100)
	s.Expect("a=1", "dead letter a: step-failed", "a=101")
	s.TakeBack(&s.Tickets[0])
	s.Expect("a=111")
}

func TestAnOutageIsWaitedOutAndCountsOnce(t *testing.T) {
	s := newTally(t, flow.Never)
	s.add(1, codec.ErrUnavailable, codec.ErrUnavailable)
	s.Expect("wait", "wait", "a=1")
}

func TestARetractionCancelsTheRecordThatWasSetAside(t *testing.T) {
	s := newTally(t, flow.ByTimeAndValue)
	s.add(10, errBad)
	s.retract(10)
	s.TakeBack(&s.Tickets[0])
	s.add(1)
	s.Expect("dead letter a: step-failed", "a=1")
	if len(s.Findings) != 1 || s.Findings[0].Kind != "obsolete-letter" {
		t.Errorf("the findings are %v", s.Findings)
	}
}

func TestARefusalInAnEarlierEncodingIsDecodedOnlyForItsRetractionAndThroughAnOutage(t *testing.T) {
	s := flowtest.New(t, "totals")
	padding, decoded, down := "", 0, 1
	values := codec.New("digits",
		func(dst []byte, n int64) ([]byte, error) {
			return strconv.AppendInt(append(dst, padding...), n, 10), nil
		},
		func(data []byte) (int64, error) {
			if down--; down >= 0 {
				return 0, codec.ErrUnavailable
			}
			decoded++
			return strconv.ParseInt(string(data), 10, 64)
		})
	way := flow.Way{Name: "gate", Traffic: flow.Traffic{Values: values, Retracted: flow.ByTimeAndValue}}
	before := flow.NewGate(s.Context, way, func(*flow.Meta, int64) { fault.Reject(wire.StepFailed, errBad) })
	before.Pass(flowtest.Record("a", 0), 1)
	before.Pass(flowtest.Record("b", 0), 2)
	s.Expect("dead letter a: step-failed", "dead letter b: step-failed")

	padding = "0"
	after := flow.NewGate(s.Context, way, func(m *flow.Meta, n int64) { s.Note("%s loses %d", m.Key, n) })
	for _, key := range []string{"c", "a"} {
		m := flowtest.Record(key, 0)
		m.Retraction = true
		after.Pass(m, 1)
	}
	s.Expect("c loses 1", "wait")
	if decoded != 1 {
		t.Errorf("%d values were decoded", decoded)
	}
}

func TestARetractionBeforeASumIsNeverSetAside(t *testing.T) {
	s := newTally(t, flow.ByTimeAndValue)
	s.add(10)
	s.retract(10, errBad, errBad, errBad)
	s.Expect("a=10", "wait", "a=0")
}

func TestATicketForAnotherGateOrFormatIsRefused(t *testing.T) {
	s := newTally(t, flow.Never)
	s.add(10, errBad)
	otherGate, otherFormat := s.Tickets[0], s.Tickets[0]
	otherGate.Gate, otherFormat.Format = "gone", "uint8 as json"
	for _, ticket := range []wire.Ticket{otherGate, otherFormat} {
		if why := s.Try(func() { s.TakeBack(&ticket) }); why == nil || why.Reason != wire.Undecodable {
			t.Errorf("%s at %s came back with %v", ticket.Format, ticket.Gate, why)
		}
	}
	s.Expect("dead letter a: step-failed")
}

func TestAFailureUndoesOnlyItsOwnTry(t *testing.T) {
	s := flowtest.New(t, "totals")
	table := flow.NewUndoable(s.Context, windowstore.NewTable(s.Store, "t", codec.Int64, true))
	s.Try(func() {
		table.Edit(nil, []byte("outer"))
		s.Try(func() {
			table.Delete(nil, []byte("outer"))
			table.Edit(nil, []byte("inner"))
			panic("user code")
		})
	})
	if keys := table.Table.Keys(nil); len(keys) != 1 || string(keys[0]) != "outer" {
		t.Errorf("the keys are %q", keys)
	}
}

func TestAFatalErrorIsNoRecordsFault(t *testing.T) {
	s := flowtest.New(t, "totals")
	gate := flow.NewGate(s.Context, flow.Way{Name: "gate"}, func(*flow.Meta, int64) { fault.Halt(errBad) })
	if err := fault.Catch(func() { gate.Pass(flowtest.Record("a", 0), 1) }); !errors.Is(err, errBad) {
		t.Errorf("the task's error is %v", err)
	}
	s.Expect()
}
