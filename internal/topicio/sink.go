package topicio

import (
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// A KeyStyle says how a result's key shows its window.
type KeyStyle uint8

// The styles.
const (
	TextKeys    KeyStyle = iota // the key, "@", start, "/", end
	BareKeys                    // the key alone
	TimeKeys                    // Kafka Streams' TimeWindowedSerializer: the key and the start
	SessionKeys                 // Kafka Streams' SessionWindowedSerializer: the key, the end and the start
)

// SinkSettings are the choices that do not depend on the stream's types.
type SinkSettings struct {
	Keys       KeyStyle
	TableLike  bool // leave out a tombstone whose key is rewritten in the same commit
	ClockStamp bool
	Link       bool
	Lateness   int64 // of the stream, which a link announces
}

// Sink declares a step that writes a user's topic.
type Sink[V any] struct {
	SinkSettings
	Topic  string
	Values codec.Codec[V]
	// Key and SameKeys are from SinkKeys.
	Key      func(dst []byte, m *flow.Meta, topic string) []byte
	SameKeys bool
	// Route and Partition, if set, choose for each record.
	Route     func(m *flow.Meta, value V) string
	Partition func(m *flow.Meta, value V, partitions int32) int32
}

// Build makes the step for one task.
func (s Sink[V]) Build(site *flow.Site) flow.Operator {
	w := &sinkWriter[V]{Sink: s, site: site, values: operator.NewValues(framing.For(s.Values, framing.Topic, s.Topic)), frames: newFrameFilter(s.Values)}
	w.byTopic = s.Route != nil && framing.TraitsOf(s.Values).ByTopic
	op := flow.Operator{In: flow.In(w.receive)}
	switch {
	case s.Link:
		a := newAnnouncer(site, s.Topic)
		a.mark.Link, a.mark.Lateness = true, s.Lateness
		op.Advance, op.Seal = a.advance, a.seal
	case s.TableLike:
		w.tombstones = map[string][]flow.Handle{}
		op.Seal = func() { w.tombstones = map[string][]flow.Handle{} }
	}
	return op
}

type sinkWriter[V any] struct {
	Sink[V]
	site    *flow.Site
	values  operator.Values[V]
	frames  frameFilter
	byTopic bool // each topic that is chosen has its own subject

	// What the tags give is kept, since a window's panes come in a run.
	tags    wire.Tags
	tagged  []wire.Header
	text    []byte
	suffix  []byte
	headers []wire.Header
	run     uint64 // rises when those change

	key        []byte
	out        wire.Output
	tombstones map[string][]flow.Handle
}

func (w *sinkWriter[V]) receive(m *flow.Meta, value V) {
	if !w.Link { // only a link shows the time
		w.tags.Time = m.Time
	}
	if m.Tags != w.tags || w.text == nil {
		w.retag(m.Tags)
	}
	out := &w.out
	if out.Topic = w.Topic; w.Route != nil {
		out.Topic = w.Route(m, value)
	}
	if w.byTopic {
		w.site.Describe(out.Topic) // which fails for a topic that does not exist, before it gets a subject
		w.values = operator.NewValues(framing.For(w.Values, framing.Topic, out.Topic))
	}
	out.Partition, out.Key, out.Value = -1, m.Key, w.values.Encode(value)
	if w.SameKeys && w.site.Keys == flow.KeysCopied && m.Record != nil {
		out.Key = m.Record.Key
	} else if w.Key != nil && m.Key != nil {
		w.key = w.Key(w.key[:0], m, out.Topic)
		out.Key = w.key
	}
	if out.Timestamp = max(0, min(m.Time, w.site.Now)); w.ClockStamp {
		out.Timestamp = w.site.Now
	}
	if out.Run = w.run; w.Route != nil || len(m.Headers) > 0 || m.Retraction {
		out.Run = 0
	}
	w.setHeaders(m)
	if w.Partition != nil {
		partitions, _ := w.site.Describe(out.Topic)
		if out.Partition = w.Partition(m, value, partitions); out.Partition < 0 {
			fault.Reject(wire.Unwritable, fmt.Errorf("partition %d was chosen; choose one from 0 to %d", out.Partition, partitions-1))
		}
	}
	handle := w.site.Write(out, w.suffix)
	if w.tombstones != nil && (m.Retraction || len(w.tombstones) > 0) {
		w.overwrite(handle, m.Retraction)
	}
}

func (w *sinkWriter[V]) retag(tags wire.Tags) {
	w.tags, w.suffix, w.run = tags, w.suffix[:0], w.run+1
	w.tagged, w.text = wire.AppendResultHeaders(w.tagged[:0], append(w.text[:0], 0), &tags)
	if w.Link && (!tags.Bounded() || tags.Time != tags.End-1) {
		w.tagged = append(w.tagged, wire.Header{Key: wire.HeaderEventTime, Value: strconv.AppendInt(nil, tags.Time, 10)})
	}
	if !tags.Bounded() {
		return
	}
	switch w.Keys {
	case TextKeys:
		w.suffix = wire.AppendKeySuffix(w.suffix, tags.Start, tags.End)
	case SessionKeys:
		w.suffix = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(w.suffix, uint64(tags.End)), uint64(tags.Start))
	case TimeKeys:
		w.suffix = binary.BigEndian.AppendUint64(w.suffix, uint64(tags.Start))
	case BareKeys:
	}
}

func (w *sinkWriter[V]) setHeaders(m *flow.Meta) {
	out := &w.out
	if out.Headers = w.tagged; len(m.Headers) == 0 && !m.Retraction {
		return
	}
	// A plain record passes its headers on as they are. On a result, or a link,
	// they must not pass for ours.
	ours := w.Link || m.Retraction || len(w.tagged) > 0
	w.headers = w.headers[:0]
	key := out.Key
	if len(w.suffix) > 0 {
		key = nil // it is not what was read
	}
	for _, h := range w.frames.filter(m, key, out.Value) {
		if !ours || !wire.IsResultHeader(h.Key) {
			w.headers = append(w.headers, h)
		}
	}
	w.headers = append(w.headers, w.tagged...)
	if m.Retraction {
		w.headers, out.Value = append(w.headers, wire.Header{Key: wire.HeaderRetracted, Value: out.Value}), nil
	}
	out.Headers = w.headers
}

// overwrite withdraws the tombstones that the record just written makes needless.
func (w *sinkWriter[V]) overwrite(written flow.Handle, tombstone bool) {
	row := fmt.Sprint(w.out.Topic, " ", w.out.Partition, " ") + string(w.out.Key) + string(w.suffix)
	if tombstone {
		w.tombstones[row] = append(w.tombstones[row], written)
		return
	}
	for _, handle := range w.tombstones[row] {
		handle.Withdraw()
	}
	delete(w.tombstones, row)
}
