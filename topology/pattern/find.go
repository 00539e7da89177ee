package pattern

import (
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/topology"
)

// A Match is the records that an attempt took, in order.
type Match[V any] struct {
	_ struct{} // fields must be named, so that more can be added

	Events []Event[V] `json:"events"`
	// TimedOut is set if the attempt was incomplete at its time limit.
	TimedOut bool `json:"timed_out,omitempty"`
}

// An Event is a record that a step took.
type Event[V any] struct {
	_ struct{}

	// Step is the step's place in the pattern, from 0.
	Step  int       `json:"step"`
	Time  time.Time `json:"time"`
	Value V         `json:"value"`
}

// Found is a pattern in its place. Use either of its streams, or both.
type Found[K, V any] struct {
	all      topology.Stream[K, Match[V]]
	timeOuts *bool // whether they are used
}

// Find looks for a pattern among each key's records, which must be on one partition.
// They are first sorted as by [topology.ReorderBy], so one that is behind the watermark is a
// dead letter with the reason "late". One on which a condition panics is a dead letter too, and
// counts as never having come. The state is kept in the topics <app>-<name>-changelog
// and <app>-<name>_order-changelog.
func Find[K, V any](s topology.Stream[K, V], name string, values codec.Codec[V], p Pattern[V]) Found[K, V] {
	values = operator.OrDefault(values)
	m := newMatcher[K](p, values)
	return Found[K, V]{topology.Output(topology.Process(topology.ReorderBy(s, name+"_order", values, p.number), name, m.processor), m.out), &m.reportsTimeOuts}
}

// Matches returns the attempts that succeed. Each has the event time and headers of the
// record that completed it, or the time of its limit if it had to wait for that.
func (f Found[K, V]) Matches() topology.Stream[K, Match[V]] {
	return f.all.Filter(func(_ K, m Match[V]) bool { return !m.TimedOut })
}

// TimedOut returns the attempts that were incomplete at their limits, with those times. They may share records.
func (f Found[K, V]) TimedOut() topology.Stream[K, Match[V]] {
	if f.timeOuts != nil {
		*f.timeOuts = true
	}
	return f.all.Filter(func(_ K, m Match[V]) bool { return m.TimedOut })
}
