package topicio

import (
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Repartition declares the two steps that move records to the task of their key.
type Repartition[V any] struct {
	// Key appends a record's new key. If nil, records keep their keys.
	Key    func(dst []byte, m *flow.Meta, value V) []byte
	Values codec.Codec[V]
	// Broadcast sends each record to every task.
	Broadcast bool
	KeyForm   *plan.KeyForm // from FormOf
}

// BuildWriter makes the upstream step for one task.
func (r Repartition[V]) BuildWriter(site *flow.Site) flow.Operator {
	w := &repartitionWriter[V]{Repartition: r, site: site, values: operator.NewValues(flow.Watched(site, r.Values)), announcer: newAnnouncer(site, site.Topic)}
	w.out.Topic, w.frames = site.Topic, newFrameFilter(r.Values)
	op := flow.Operator{In: flow.In(w.receive), Advance: w.announcer.advance, Seal: w.seal}
	if newCombiner, ok := site.Combine.(aggregation.NewCombiner[V]); ok && !r.Broadcast {
		w.combiner = newCombiner(site, w.writePartial)
		op.Close = w.combiner.Partials.Close
	}
	return op
}

type repartitionWriter[V any] struct {
	Repartition[V]
	site      *flow.Site
	values    operator.Values[V]
	announcer *announcer
	combiner  aggregation.Combiner[V] // or zero

	key      []byte
	envelope wire.Envelope
	mark     [1]wire.Mark
	frames   frameFilter
	out      wire.Output
}

// maxOriginBytes keeps a copy of the source record from making this one too large.
const maxOriginBytes = 64 << 10

func (w *repartitionWriter[V]) receive(m *flow.Meta, value V) {
	key := m.Key
	if w.Key != nil {
		w.key = w.Key(w.key[:0], m, value)
		key = w.key
	}
	watermark := w.announcer.mark.Watermark
	behind := m.Time < watermark
	if partials := w.combiner.Partials; partials != nil && behind {
		partials.Flush() // the watermark below must not overtake what it holds
	} else if partials != nil && !w.site.Careful {
		*w.combiner.Value = value
		if partials.Add(key, m) {
			return
		}
	}
	e := &w.envelope
	e.Tags, e.HasPayload, e.Payload = m.Tags, true, w.values.Encode(value)
	headers := w.frames.filter(m, key, e.Payload)
	if e.Marks, e.HasOrigin, e.Records = nil, false, 0; w.site.Stamps {
		e.Written = m.Written
	}
	if behind {
		// Whether a record is late must not depend on when the last commit was.
		w.mark[0] = wire.Mark{Sender: w.site.Partition, Watermark: watermark}
		e.Marks, e.Senders = w.mark[:], w.site.Senders
		if r := m.Record; r != nil && !m.Waited && len(r.Key)+len(r.Value) <= maxOriginBytes {
			e.Origin, e.HasOrigin = wire.Origin{Partition: *m.From, Record: selfContained(*r, headers)}, true
		}
	}
	w.write(key, headers)
}

func (w *repartitionWriter[V]) writePartial(step string, key []byte, time, records int64, accumulator []byte) {
	w.envelope = wire.Envelope{Tags: wire.Tags{Time: time}, Step: step, Records: records, HasPayload: true, Payload: accumulator}
	w.write(key, nil)
}

func (w *repartitionWriter[V]) write(key []byte, headers []wire.Header) {
	out := &w.out
	out.Partition, out.Key, out.Headers, out.Timestamp = -1, key, headers, w.site.Now
	if out.Run = 1; len(headers) > 0 {
		out.Run = 0
	}
	out.Value = w.envelope.Append(out.Value[:0])
	if !w.Broadcast {
		w.site.Write(out, nil)
		return
	}
	partitions, _ := w.site.Describe(out.Topic)
	for out.Partition = 0; out.Partition < partitions; out.Partition++ {
		w.site.Write(out, nil)
	}
}

func (w *repartitionWriter[V]) seal() {
	if w.combiner.Partials != nil {
		w.combiner.Partials.Flush()
	}
	w.announcer.seal()
}

// BuildReader makes the downstream step for one task.
func (r Repartition[V]) BuildReader(site *flow.Site) flow.Operator {
	return flow.Operator{Inlet: &repartitionReader[V]{
		listener: listener{from: wire.Partition{Topic: site.Topic, Index: site.Partition}},
		site:     site, values: operator.NewValues(r.Values), out: flow.Out[V](site, 0), keyForm: r.KeyForm,
	}}
}

const readerFormat = "refused"

type repartitionReader[V any] struct {
	listener
	site    *flow.Site
	values  operator.Values[V]
	out     flow.Receiver[V]
	meta    flow.Meta
	keyForm *plan.KeyForm // or nil
}

func (in *repartitionReader[V]) Read(r *wire.Record) (int64, flow.Took) {
	e := &in.envelope
	if raised := in.open(r.Value); !e.HasPayload {
		return in.watermark(), flow.TookMarks
	} else if raised {
		return in.watermark(), flow.TookPart
	}
	m := &in.meta
	m.Tags, m.Key, m.Headers, m.Size, m.Record, m.From = e.Tags, r.Key, r.Headers, len(e.Payload), r, &in.from
	if m.Written, m.Relayed = e.Written, e.HasOrigin && !in.site.Whole; e.HasOrigin {
		e.Origin.Headers = r.Headers
		m.Record, m.From = &e.Origin.Record, &e.Origin.Partition
	}
	if in.keyForm != nil && in.site.Keys != flow.KeysIgnored {
		checkForm(in.keyForm, r.Key)
	}
	if in.site.Screen != nil {
		in.site.Screen(m)
	}
	if in.site.Resent = e.Resent; e.Records == 0 {
		in.out(m, in.values.Decode(e.Payload))
	} else if receive := in.site.Partials[e.Step]; receive != nil {
		receive(m, e.Records, e.Payload)
	} else {
		fault.Halt(fmt.Errorf("%w: topic %s holds partial aggregates for step %q, which can no longer take them; "+
			"run the previous topology until the topic is read to its end, or reprocess with `panestream reset`",
			wire.ErrIncompatible, in.from.Topic, e.Step))
	}
	return in.watermark(), flow.TookData
}

// Append leaves the list of refused panes empty. Gates keep those, and adopt any that Load finds.
func (in *repartitionReader[V]) Append(dst []byte) ([]byte, error) {
	return in.listener.Append(append(wire.AppendString(dst, readerFormat), 0))
}

func (in *repartitionReader[V]) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	if string(r.Bytes()) != readerFormat {
		return fmt.Errorf("%w: the state of the reader of %s; run the newer release", wire.ErrNewerFormat, in.from.Topic)
	}
	for range r.Count() {
		id, _, reason := r.Uint(), r.Int(), wire.Reason(r.Bytes())
		in.site.AdoptRefusal(id, reason)
	}
	if r.Err() != nil {
		return r.Err()
	}
	return in.listener.Load(r.Rest)
}
