package topology

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/topicio"
)

// To writes the stream to a topic. A pane's key is its encoded key, "@", and its
// window, and a retraction is a tombstone, so the topic is right when compacted.
// A record's timestamp is its event time, but never after the clock or before 1970.
//
// A tombstone deletes whatever its key holds. A table's changes are therefore
// refused once they are re-keyed, since rows may then share a key; use [Regroup].
func (s Stream[K, V]) To(topic Topic[K, V], options ...SinkOption) {
	topic.values = framing.Unmarked(topic.values)
	sink := topicio.Sink[V]{Topic: topic.name, Values: topic.values}
	for _, option := range options {
		if option.apply != nil {
			option.apply(&sink.SinkSettings)
		}
	}
	sink.Lateness = s.lateness
	sink.Key, sink.SameKeys = topicio.SinkKeys(s.keys, topic.keys)
	if topic.partition != nil {
		sink.Partition = func(m *flow.Meta, value V, n int32) int32 { return topic.partition(flow.Key(s.keys, m), value, n) }
	}
	step := &plan.Step{Kind: "sink", Takes: framing.Stored(topic.values)}
	if topic.route == nil {
		step.Sink = &plan.Sink{Topic: topic.name, Link: sink.Link}
	} else {
		step.Detail = "topic chosen for each record"
		sink.Route = func(m *flow.Meta, value V) string { return topic.route(flow.Key(s.keys, m), value) }
	}
	step.Build = sink.Build
	g := declare(step, s.input())
	if g.Fail(step, topic.check(), checkKeyStyle(s.traits, sink.Keys)); !sink.Link {
		if s.retracts {
			checkTombstones(g, step, s.traits)
		}
		return
	}
	step.Detail = "link"
	if sink.Keys != topicio.TextKeys || sink.TableLike || topic.route != nil || topic.partition != nil {
		g.Fail(step, errors.New("a link needs one topic, every tombstone, and the default keys and partitions; "+
			"write a second sink for other readers"))
	}
	g.Fail(step, s.checkCountedOnce(), s.checkRetractsInPlace())
}

// checkKeyStyle refuses keys under which different windows would replace one another.
func checkKeyStyle(t traits, style topicio.KeyStyle) error {
	if t.cumulates && style == topicio.TimeKeys {
		return errors.New("TimeWindowedKeys holds only a window's start, which cumulating windows share; use the default keys, or SessionWindowedKeys")
	}
	return nil
}

// checkCountedOnce refuses a stream that a later aggregation would count twice.
func (t traits) checkCountedOnce() error {
	if t.repeats == "" {
		return nil
	}
	return fmt.Errorf("step %q may emit several accumulating panes for a window, and each would count its records again; "+
		"make that step window.Retracting or window.Discarding", t.repeats)
}

// A SinkOption changes how results are written.
type SinkOption struct{ apply func(*topicio.SinkSettings) }

func keyStyle(style topicio.KeyStyle) SinkOption {
	return SinkOption{func(s *topicio.SinkSettings) { s.Keys = style }}
}

// BareKeys leaves the window out of the key. It is still in the headers.
func BareKeys() SinkOption { return keyStyle(topicio.BareKeys) }

// TimeWindowedKeys writes keys as Kafka Streams' TimeWindowedSerializer does.
func TimeWindowedKeys() SinkOption { return keyStyle(topicio.TimeKeys) }

// SessionWindowedKeys writes keys as Kafka Streams' SessionWindowedSerializer
// does. The end is still one gap after the last record, where Kafka Streams'
// own sessions end at it.
func SessionWindowedKeys() SinkOption { return keyStyle(topicio.SessionKeys) }

// TableLike leaves out a tombstone whose key is written again in the same
// transaction, for readers that keep the latest value of each key.
func TableLike() SinkOption { return SinkOption{func(s *topicio.SinkSettings) { s.TableLike = true }} }

// ClockTimestamps stamps records with the clock instead of their event time, so
// that a topic's retention does not delete the results of old input at once.
func ClockTimestamps() SinkOption {
	return SinkOption{func(s *topicio.SinkSettings) { s.ClockStamp = true }}
}

// AsLink makes the topic a link to another application, which reads it with
// [FromLink]. It also carries watermarks, in records with a null key and the
// header "panestream-watermark". It must not be compacted. The end of a batch
// does not cross a link, so the reader's last windows stay open.
func AsLink() SinkOption { return SinkOption{func(s *topicio.SinkSettings) { s.Link = true }} }
