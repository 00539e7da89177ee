package scenario

import (
	"context"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// Run returns the scenario's output, in order. With crashes, every task loses its
// memory after each step, and is restored from its changelogs.
func (s *Scenario) Run(ctx context.Context, crashes bool, options ...topologytest.Option) (lines []Line, err error) {
	// A value is its decimal digits alone, which are what a bytes trigger counts,
	// so the event time comes from the step at hand.
	var step Step
	topic := func(name string) topology.Topic[string, int64] {
		return topology.NewTopic(name, codec.String, codec.JSON[int64]())
	}
	input := topic("input").WithEventTime(func(int64) time.Time {
		return time.UnixMilli(step.Time).Add(time.Nanosecond) // never the zero time, which means "missing"
	})
	b := s.declare(input, topic("panes"), topic("late"))
	if _, err := b.Describe(); err != nil {
		return nil, s.errorf("%w", err)
	}
	err = fault.Catch(func() {
		d := topologytest.New(halter{}, b, append(options, topologytest.StartClock(time.UnixMilli(0)), topologytest.NoFutureLimit())...)
		in, panes, late := topologytest.NewInput(d, input), topologytest.NewOutput(d, topic("panes")), topologytest.NewOutput(d, topic("late"))
		for i := range s.Steps {
			step = s.Steps[i]
			step.apply(d, in)
			if crashes {
				d.Crash()
			}
			for _, r := range late.Read() {
				if s.Then == nil {
					lines = append(lines, Line{Step: i, Kind: Late, Key: r.Key, Time: step.Time, Value: r.Value})
				}
			}
			for _, r := range panes.Read() {
				lines = append(lines, lineOf(i, r))
			}
			if letters := d.DeadLetters(); len(letters) > 0 {
				fault.Halt(fmt.Errorf("steps[%d]: %s", i, letters[0].Error))
			}
			if len(lines) > maxLines {
				fault.Halt(fmt.Errorf("steps[%d]: the output passes the limit of %d lines; fire less often", i, maxLines))
			}
			if ctx.Err() != nil {
				fault.Halt(ctx.Err())
			}
		}
	})
	if err != nil {
		return nil, s.errorf("%w", err)
	}
	return lines, nil
}

// A halter turns the driver's failures into errors.
type halter struct{}

func (halter) Helper()                           {}
func (halter) Fatalf(format string, args ...any) { fault.Halt(fmt.Errorf(format, args...)) }

func (step Step) apply(d *topologytest.Driver, in topologytest.Input[string, int64]) {
	switch at := time.UnixMilli(step.Time); {
	case step.Kind == Record:
		in.Send(step.Key, step.Value, d.Now())
	case step.Kind == Clock:
		d.AdvanceTo(at)
	case step.Time == wire.EndOfTime:
		d.End()
	default:
		in.Watermark(at)
	}
}

func lineOf(step int, r processor.Record[string, int64]) Line {
	l := Line{Step: step, Kind: Retraction, Key: r.Key, Value: r.Value}
	if !r.Window.IsGlobal() {
		l.Span = Span(*r.Window)
	}
	if !r.Retraction {
		l.Kind, l.Timing, l.Index, l.Last = Pane, r.Pane.Timing.String(), r.Pane.Index, r.Pane.Last
	}
	return l
}

func (s *Scenario) declare(input, panes, late topology.Topic[string, int64]) *topology.Builder {
	options := []window.Option{window.AllowedLateness(fromMillis(s.Lateness))}
	if s.Trigger != nil {
		options = append(options, window.When(s.Trigger.declare()))
	}
	if !s.RepeatOnTime {
		options = append(options, window.SkipUnchangedOnTime())
	}
	switch s.Mode {
	case "discarding":
		options = append(options, window.Discarding)
	case "accumulating":
		options = append(options, window.Accumulating)
	case "retracting":
		options = append(options, window.Retracting)
	}
	b := topology.New()
	byHand := watermark.Punctuated(func(int64) (time.Time, bool) { return time.Time{}, false })
	toLate := func(records topology.Stream[string, int64]) { records.To(late) }
	records := topology.From(b, input, byHand, topology.NeverIdle())
	results := topology.Aggregate(topology.Window(records, s.Window.declare(), options...).Late(toLate), "first", s.aggregator())
	if s.Then != nil {
		all := topology.AllKeys(results, "all", codec.Int64)
		results = topology.Aggregate(topology.Window(all, s.Then.Window.declare(), window.Retracting).Late(toLate), "then", s.Then.aggregator())
	}
	results.To(panes)
	return b
}

func (w Window) declare() window.Kind {
	switch w.Kind {
	case "fixed":
		return window.Fixed(fromMillis(w.Size)).Offset(fromMillis(w.Offset))
	case "sliding":
		return window.Sliding(fromMillis(w.Size), fromMillis(w.Every)).Offset(fromMillis(w.Offset))
	case "sessions":
		return window.Sessions(fromMillis(w.Size))
	default:
		return window.Global()
	}
}

func (s Stage) aggregator() topology.Aggregator[int64, int64] {
	itself := func(value int64) int64 { return value }
	switch s.Aggregate {
	case "count":
		return topology.Count[int64]()
	case "min":
		return topology.Min(itself)
	case "max":
		return topology.Max(itself)
	default:
		return topology.Sum(itself)
	}
}

func fromMillis(n int64) time.Duration { return time.Duration(n) * time.Millisecond }
