package topology

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/window"
)

// Map replaces each record's value. Like every stateless step it keeps the key,
// event time and headers, and treats a retraction as it treated the pane, so f
// must give the same answer for both.
func Map[K, V, R any](s Stream[K, V], f func(K, V) R) Stream[K, R] {
	return then(s, "map", f != nil, func(out flow.Receiver[R]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) { out(m, f(flow.Key(s.keys, m), value)) }
	})
}

// MapRecord is [Map] with a function that sees the whole record, such as its event
// time, headers and source. It refuses a stream with retractions: they differ from
// their records in more than the value, so f could retract what it never gave.
func MapRecord[K, V, R any](s Stream[K, V], f func(processor.Record[K, V]) R) Stream[K, R] {
	mapped := then(s, "map", f != nil, func(out flow.Receiver[R]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) { out(m, f(recordOf(s.keys, m, value))) }
	})
	if s.retracts {
		mapped.graph.Fail(mapped.port.Step, errors.New("MapRecord's input has retractions, which it could map otherwise than their records; "+
			"use Map, after WithWindow if it needs the window"))
	}
	return mapped
}

// TryMap is [Map] with a function that can fail. The record is then a dead
// letter or, if the error shows an outage (see codec.ErrUnavailable), is tried again later.
func TryMap[K, V, R any](s Stream[K, V], f func(K, V) (R, error)) Stream[K, R] {
	return then(s, "map", f != nil, func(out flow.Receiver[R]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			result, err := f(flow.Key(s.keys, m), value)
			if err != nil {
				fault.Reject(wire.StepFailed, err)
			}
			out(m, result)
		}
	})
}

// FlatMap replaces each record by one for each value that f returns. A later
// step that fails on one of them leaves the others alone.
func FlatMap[K, V, R any](s Stream[K, V], f func(K, V) []R) Stream[K, R] {
	return then(s, "flat-map", f != nil, func(out flow.Receiver[R]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			for _, result := range f(flow.Key(s.keys, m), value) {
				out(m, result)
			}
		}
	}).emitting()
}

// Filter keeps the records that keep accepts.
func (s Stream[K, V]) Filter(keep func(K, V) bool) Stream[K, V] {
	return then(s, "filter", keep != nil, func(out flow.Receiver[V]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			if keep(flow.Key(s.keys, m), value) {
				out(m, value)
			}
		}
	}).like(s)
}

// Peek shows each record to f and passes it on. What f does is outside the
// transaction, so after a crash it may see a record again.
func (s Stream[K, V]) Peek(f func(processor.Record[K, V])) Stream[K, V] {
	peeked := then(s, "peek", f != nil, func(out flow.Receiver[V]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			f(recordOf(s.keys, m, value))
			out(m, value)
		}
	})
	peeked.port.Step.Final = true
	return peeked.like(s)
}

// ForEach ends the stream in f. As with [Stream.Peek] it may see a record again,
// and its errors are treated as those of [TryMap].
func (s Stream[K, V]) ForEach(f func(processor.Record[K, V]) error) {
	then(s, "for-each", f != nil, func(flow.Receiver[V]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			if err := f(recordOf(s.keys, m, value)); err != nil {
				fault.Reject(wire.StepFailed, err)
			}
		}
	}).port.Step.Final = true
}

// recordOf copies a record for user code, which may keep it.
func recordOf[K, V any](keys codec.Codec[K], m *flow.Meta, value V) processor.Record[K, V] {
	r := processor.Record[K, V]{
		Key: flow.Key(keys, m), Value: value, NullKey: m.Key == nil, Time: time.UnixMilli(m.Time).UTC(), Retraction: m.Retraction,
	}
	for _, h := range m.Headers {
		r.Headers = append(r.Headers, processor.Header{Key: h.Key, Value: bytes.Clone(h.Value)})
	}
	r.Window, r.Pane = operator.WindowAndPane(&m.Tags)
	if m.Record != nil {
		r.Source = processor.Source{Topic: m.From.Topic, Partition: m.From.Index, Offset: m.Record.Offset}
	}
	return r
}

// Branch sends each record to the stream of the first test that accepts it. It
// returns one more stream than there are tests, for the records that none accepts.
func (s Stream[K, V]) Branch(tests ...func(K, V) bool) []Stream[K, V] {
	step := &plan.Step{Kind: "branch", Outputs: len(tests) + 1, Build: func(site *flow.Site) flow.Operator {
		outs := make([]flow.Receiver[V], len(site.Outputs))
		for port := range outs {
			outs[port] = flow.Out[V](site, port)
		}
		return flow.Operator{In: flow.In(func(m *flow.Meta, value V) {
			key, port := flow.Key(s.keys, m), 0
			for port < len(tests) && !tests[port](key, value) {
				port++
			}
			outs[port](m, value)
		})}
	}}
	g := declare(step, s.input())
	g.Fail(step, need(!slices.ContainsFunc(tests, func(test func(K, V) bool) bool { return test == nil }), "test"))
	branches := make([]Stream[K, V], step.Outputs)
	for port := range branches {
		branches[port] = Stream[K, V]{g, plan.Port{Step: step, Output: port}, s.keys, s.traits}.like(s)
	}
	return branches
}

// Merge returns the records of all the streams. Its watermark is the least of theirs.
func (s Stream[K, V]) Merge(others ...Stream[K, V]) Stream[K, V] {
	step := &plan.Step{Kind: "merge", Outputs: 1, Build: func(site *flow.Site) flow.Operator {
		return flow.Operator{In: flow.In(slices.Repeat([]flow.Receiver[V]{flow.Out[V](site, 0)}, 1+len(others))...)}
	}}
	inputs, merged := []input{s.input()}, s.traits
	var errs []error
	for _, other := range others {
		inputs, merged, errs = append(inputs, other.input()), merged.merge(other.traits), append(errs, sameKeys(s.keys, other.keys))
	}
	g := declare(step, inputs...)
	g.Fail(step, errs...)
	return Stream[K, V]{g, plan.Port{Step: step}, s.keys, merged}.like(s)
}

func sameKeys[K any](a, b codec.Codec[K]) error {
	if a == nil || b == nil {
		return nil
	}
	if a.Format() == b.Format() {
		return plan.SameLayout(framing.TraitsOf(a), framing.TraitsOf(b))
	}
	return fmt.Errorf("its inputs encode keys as %s and as %s, so equal keys would not meet; re-key one with the other's codec", a.Format(), b.Format())
}

// InWindow is a value with the window that it is a result of.
type InWindow[V any] struct {
	Window window.Window `json:"window"`
	Value  V             `json:"value"`
}

// WithWindow puts each pane's window beside its value, for later steps to use.
// A record that has no window gets the global one.
func WithWindow[K, V any](s Stream[K, V]) Stream[K, InWindow[V]] {
	return then(s, "with-window", true, func(out flow.Receiver[InWindow[V]]) flow.Receiver[V] {
		return func(m *flow.Meta, value V) {
			w := window.Window{Start: wire.NoTime, End: wire.EndOfTime}
			if m.Windowed {
				w = window.Window{Start: m.Start, End: m.End}
			}
			out(m, InWindow[V]{w, value})
		}
	})
}

// Retime gives each record a new event time. The watermark is held back by
// earlier, so that a record that was on time stays so. A record that is moved
// back further than that is a dead letter, as is one that is moved further ahead
// of the clock than panestream.MaxFutureTime allows.
func (s Stream[K, V]) Retime(earlier time.Duration, eventTime func(K, V) time.Time) Stream[K, V] {
	limit, err := millis.FromDuration("the most that a time may move back", earlier, 0)
	step := &plan.Step{Kind: "retime", Detail: "up to " + millis.Format(limit) + " earlier", Outputs: 1, Retimes: true}
	step.Set("earlier", limit)
	step.Build = operator.Retime[V]{Earlier: limit, EventTime: func(m *flow.Meta, value V) time.Time {
		return eventTime(flow.Key(s.keys, m), value)
	}}.Build
	g := declare(step, s.input())
	g.Fail(step, err, need(eventTime != nil, "function"))
	if s.global {
		g.Fail(step, errors.New("panes of the global window lie at the end of time, so no limit covers the move; "+
			"write them to a topic, and read that with an event time of its own"))
	}
	s.ordered = false
	return Stream[K, V]{g, plan.Port{Step: step}, s.keys, s.traits}.like(s)
}
