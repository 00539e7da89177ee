package processing_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/wire"
)

// A puppet is a processor whose records are the functions that it is to run.
type puppet struct {
	*flowtest.Step
	definition         *processing.Definition[string, action]
	value, out         *processing.Slot
	first, last, clock *processing.Slot // timers, in the order of declaration
	onTimer            func(m *processing.Machine, name string) error
}

type action = func(*processing.Machine) error

// newPuppet's timers emit their names and the value, which lives for ttl unless that is 0.
func newPuppet(t *testing.T, ttl int64) *puppet {
	d := &processing.Definition[string, action]{}
	p := &puppet{
		definition: d,
		value:      d.Declare(&processing.Slot{Kind: processing.Value, Name: "value", Format: "string", TTL: ttl}),
		first:      d.Declare(&processing.Slot{Kind: processing.EventTimer, Name: "first"}),
		last:       d.Declare(&processing.Slot{Kind: processing.EventTimer, Name: "a-last"}),
		clock:      d.Declare(&processing.Slot{Kind: processing.ClockTimer, Name: "clock"}),
		out: d.Declare(&processing.Slot{Kind: processing.Output, Name: "out", Connect: func(site *flow.Site, port int) any {
			return flow.Out[string](site, port)
		}}),
	}
	p.onTimer = func(m *processing.Machine, name string) error {
		p.emit(m, fmt.Sprintf("%s(%s)", name, m.State(p.value).Get(nil)))
		return nil
	}
	d.OnRecord(func(m *processing.Machine, do action) error { return do(m) })
	for _, timer := range []*processing.Slot{p.first, p.last, p.clock} {
		d.OnTimer(timer.Name, func(m *processing.Machine, _ string, _ time.Time) error { return p.onTimer(m, timer.Name) })
	}
	p.build(flowtest.New(t, "processor"))
	return p
}

func (p *puppet) build(s *flowtest.Step) {
	flowtest.Output(s, flowtest.Timed[string])
	p.Step = s
	s.Operator = processing.Builder(p.definition, codec.String, false, func(_ *flow.Meta, do action) action { return do })(s.Site)
}

func (p *puppet) emit(m *processing.Machine, text string) { processing.Emit(m, p.out, text, nil) }

func (p *puppet) do(key string, time int64, work func(*processing.Machine)) {
	flowtest.Send(p.Step, flowtest.Record(key, time), func(m *processing.Machine) error {
		work(m)
		return nil
	})
}

func (p *puppet) put(key string, time int64, value string) {
	p.do(key, time, func(m *processing.Machine) { m.State(p.value).Put(nil, []byte(value)) })
}

func (p *puppet) show(key string, time int64) {
	p.do(key, time, func(m *processing.Machine) { p.emit(m, string(m.State(p.value).Get(nil))) })
}

func (p *puppet) set(key string, timer *processing.Slot, at int64) {
	p.do(key, 0, func(m *processing.Machine) { m.SetTimer(timer, at) })
}

func TestStateAndTimersBelongToTheirKeyAndSurviveARestart(t *testing.T) {
	p := newPuppet(t, 0)
	p.put("a", 1, "x")
	p.set("a", p.first, 10)
	p.build(p.Restart())
	p.show("a", 2)
	p.show("b", 3)
	p.Advance(10)
	p.Expect("a=x@2", "b=@3", "a=first(x)@10")
}

func TestARecordThatFailsLeavesNoStateTimerOrOutput(t *testing.T) {
	p := newPuppet(t, 0)
	p.put("a", 1, "kept")
	p.set("a", p.first, 10)
	flowtest.Send(p.Step, flowtest.Record("a", 2), func(m *processing.Machine) error {
		m.State(p.value).Put(nil, []byte("lost"))
		m.CancelTimer(p.first, 10)
		m.SetTimer(p.first, 5)
		p.emit(m, "lost")
		return errors.New("no")
	})
	p.Advance(20)
	p.Expect("dead letter a: step-failed", "a=first(kept)@10")
}

func TestTimersFireOnceByTimeAndThenAsTheyWereDeclared(t *testing.T) {
	p := newPuppet(t, 0)
	p.set("a", p.last, 20)
	p.set("a", p.first, 20)
	p.set("a", p.first, 20)
	p.set("b", p.last, 10)
	if out := p.Advance(9); out != 9 {
		t.Errorf("the watermark passed on is %d", out)
	}
	p.Expect()
	p.Advance(20)
	p.Advance(30)
	p.Expect("b=a-last()@10", "a=first()@20", "a=a-last()@20")
}

func TestATimerSeesWhatWasAliveAtItsTimeHoweverFarTheWatermarkJumps(t *testing.T) {
	p := newPuppet(t, 100)
	p.put("a", 0, "x")
	p.set("a", p.first, 99)
	p.set("a", p.first, 100)
	p.Commit()
	p.Advance(1000)
	p.show("a", 0)
	p.Expect("a=first(x)@99", "a=first()@100", "a=@0")
}

func TestAClockTimerIgnoresTheWatermarkAndEmitsAtTheLatestEventTime(t *testing.T) {
	p := newPuppet(t, 0)
	p.set("a", p.clock, 500)
	p.put("b", 700, "x")
	p.Advance(600)
	p.Now = 499
	p.Operator.Tick()
	p.Expect()
	p.Now = 500
	p.Operator.Tick()
	p.Expect("a=clock()@700")
}

func TestWhatCouldBreakEventTimeIsRefused(t *testing.T) {
	p := newPuppet(t, 0)
	p.do("early", 10, func(m *processing.Machine) { processing.Emit(m, p.out, "", func(m *flow.Meta) { m.Time = 9 }) })
	p.do("late", 10, (*processing.Machine).TooLate)
	p.onTimer = func(m *processing.Machine, _ string) error {
		m.SetTimer(p.first, m.Time())
		return nil
	}
	p.set("endless", p.first, 10)
	p.Advance(10)
	p.Expect("dead letter early: bad-timestamp", "dead letter late: late", "dead letter endless: step-failed")
}

func TestAFailedTimersTicketKeepsItsStoredFormatAndFiresItAgain(t *testing.T) {
	p := newPuppet(t, 0)
	working := p.onTimer
	p.onTimer = func(*processing.Machine, string) error { return errors.New("no") }
	p.set("a", p.first, 10)
	p.Advance(15)
	p.Expect("dead letter a: step-failed")
	if got := p.Tickets[0].Format; got != "keyed.timer as timer" {
		t.Fatalf("the format is %q, so tickets that are already in topics cannot come back", got)
	}
	p.onTimer = working
	p.TakeBack(&p.Tickets[0])
	p.Expect("a=first()@15")
}

func TestStateOfAnotherFormatIsRefused(t *testing.T) {
	p := newPuppet(t, 0)
	p.put("a", 1, "x")
	p.value.Format = "json"
	err := fault.Catch(func() { p.build(p.Restart()) })
	if !errors.Is(err, wire.ErrIncompatible) || !strings.Contains(err.Error(), "«value as string», but it is now a «value as json»") {
		t.Errorf("the error is %v", err)
	}
}
