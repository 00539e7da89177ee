package window

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
)

// A Trigger says when a window emits a pane. A simple trigger fires once and is
// then finished; [Repeat] makes it fire again. A finished trigger loses
// nothing: later records come out in a closing pane when the window expires.
type Trigger interface{ node() *triggering.Node }

type trigger triggering.Node

func (t *trigger) node() *triggering.Node { return (*triggering.Node)(t) }

func nodeOf(t Trigger) *triggering.Node {
	if t == nil {
		return &triggering.Node{Op: triggering.Never, Err: errors.New("a trigger is nil; use window.Never for one that does not fire")}
	}
	return t.node()
}

func composite(op triggering.Op, children ...Trigger) Trigger {
	t := &trigger{Op: op}
	for _, child := range children {
		t.Children = append(t.Children, nodeOf(child))
	}
	return t
}

// AtWatermark fires when the window is complete.
func AtWatermark() WatermarkTrigger { return WatermarkTrigger{} }

// A WatermarkTrigger is [AtWatermark], with early and late panes if they are set.
type WatermarkTrigger struct {
	early, late Trigger
}

// Early also fires each time that t does, until the window is complete. Unless
// Late says otherwise, each late record then fires too.
func (w WatermarkTrigger) Early(t Trigger) WatermarkTrigger {
	w.early = (*trigger)(nodeOf(t))
	return w
}

// Late also fires each time that t does, after the window is complete.
func (w WatermarkTrigger) Late(t Trigger) WatermarkTrigger {
	w.late = (*trigger)(nodeOf(t))
	return w
}

func (w WatermarkTrigger) node() *triggering.Node {
	complete := &trigger{Op: triggering.Watermark}
	if w.early == nil && w.late == nil {
		return complete.node()
	}
	if w.early == nil {
		w.early = Never()
	}
	if w.late == nil {
		w.late = AfterCount(1)
	}
	return Sequence(Until(Repeat(w.early), complete), Repeat(w.late)).node()
}

// Never does not fire, so a window's only pane comes when it expires.
func Never() Trigger { return &trigger{Op: triggering.Never} }

// AfterCount fires at the nth record since the last firing.
func AfterCount(n int) Trigger { return threshold(triggering.Count, n) }

// AfterBytes fires when the records since the last firing add up to n bytes. A
// record's size is that of the value that was read from Kafka. A timer's output
// has none, and panes must cross a repartition to have one.
func AfterBytes(n int) Trigger { return threshold(triggering.Bytes, n) }

func threshold(op triggering.Op, n int) Trigger {
	t := &trigger{Op: op, N: int64(n)}
	if n < 1 {
		t.Err = fmt.Errorf("the trigger's %s is %d; make it at least 1", op, n)
	}
	return t
}

// AfterDelay fires d after the first record since the last firing, by the clock.
func AfterDelay(d time.Duration) Trigger {
	ms, err := millis.FromDuration("the trigger's delay", d, 0)
	return &trigger{Op: triggering.Delay, N: ms, Err: err}
}

// AtPeriod fires at the clock's first multiple of p after the first record since the last firing.
func AtPeriod(p time.Duration) Trigger {
	ms, err := millis.FromDuration("the trigger's period", p, time.Millisecond)
	return &trigger{Op: triggering.Period, N: ms, Err: err}
}

// Every fires at each multiple of p on the clock, if records have come. It is Repeat(AtPeriod(p)).
func Every(p time.Duration) Trigger { return Repeat(AtPeriod(p)) }

// OnSignal fires when a signal comes from the stream given to
// topology.SignalledBy, if records have come since the last firing.
func OnSignal() Trigger { return &trigger{Op: triggering.Signal} }

// OnMatch fires at a record that match accepts.
func OnMatch[V any](match func(V) bool) Trigger {
	t := &trigger{Op: triggering.Match, Observer: triggering.Observer[V](func(_ []byte, _ int64, value V) ([]byte, bool) {
		return nil, match(value)
	})}
	if match == nil {
		t.Err = errors.New("window.OnMatch needs a function")
	}
	return t
}

// A Pattern is a trigger of your own over a window's records. Its state starts
// as the zero S, is stored with the window, and lasts through firings.
type Pattern[V, S any] struct {
	_ struct{} // fields must be named, so that more can be added

	// State encodes the state.
	State codec.Codec[S]
	// Observe sees each record, and returns the next state and whether to fire.
	Observe func(state S, eventTime time.Time, value V) (next S, fire bool)
	// Merge combines the states of sessions that merge. If nil, the later stands.
	Merge func(earlier, later S) S
}

// OnPattern fires when the pattern says so.
func OnPattern[V, S any](p Pattern[V, S]) Trigger {
	if p.State == nil || p.Observe == nil {
		return &trigger{Op: triggering.Never, Err: errors.New("a window.Pattern needs State and Observe")}
	}
	p.State = framing.Stored(p.State)
	t := &trigger{Op: triggering.Pattern, Format: p.State.Format()}
	t.Observer = triggering.Observer[V](func(state []byte, eventTime int64, value V) ([]byte, bool) {
		next, fire := p.Observe(p.decode(state), time.UnixMilli(eventTime).UTC(), value)
		return p.encode(next), fire
	})
	if p.Merge != nil {
		t.Merge = func(a, b []byte) []byte { return p.encode(p.Merge(p.decode(a), p.decode(b))) }
	}
	return t
}

func (p Pattern[V, S]) decode(data []byte) (state S) {
	if data == nil {
		return state
	}
	state, err := p.State.Decode(data)
	if err != nil {
		fault.Reject(wire.StepFailed, fmt.Errorf("decode a pattern's state: %w", err))
	}
	return state
}

func (p Pattern[V, S]) encode(state S) []byte {
	data, err := p.State.Append([]byte{}, state)
	if err != nil {
		fault.Reject(wire.StepFailed, fmt.Errorf("encode a pattern's state: %w", err))
	}
	return data
}

// Repeat fires whenever t does, and starts t again when it finishes.
func Repeat(t Trigger) Trigger { return composite(triggering.Repeat, t) }

// Any fires when one of its children is ready. They cannot be [Repeat], [Sequence] or [Until].
func Any(children ...Trigger) Trigger { return composite(triggering.Any, children...) }

// All fires when all of its children are ready. They cannot be [Repeat], [Sequence] or [Until].
func All(children ...Trigger) Trigger { return composite(triggering.All, children...) }

// Sequence follows each child until it finishes, and then the next.
func Sequence(children ...Trigger) Trigger { return composite(triggering.Sequence, children...) }

// Until follows body, and fires a last time when stop is ready. The stop keeps
// counting through the body's firings; it cannot be [Repeat], [Sequence] or Until.
func Until(body, stop Trigger) Trigger { return composite(triggering.Until, body, stop) }
