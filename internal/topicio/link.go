package topicio

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// Link declares a step that reads another application's results, with its
// watermarks and retractions.
type Link[V any] struct {
	Keys     KeyReader
	Values   codec.Codec[V]
	Lateness int64 // the most that the steps behind it allow for
}

// Build makes the step for one task.
func (l Link[V]) Build(site *flow.Site) flow.Operator {
	return flow.Operator{Inlet: &linkReader[V]{
		Link: l, listener: listener{from: wire.Partition{Topic: site.Topic, Index: site.Partition}},
		ctx: site.Context, readKey: l.Keys(site), stamp: stampOf(site), values: operator.NewValues(l.Values), out: flow.Out[V](site, 0),
	}}
}

type linkReader[V any] struct {
	Link[V]
	listener
	ctx     *flow.Context
	readKey func(*flow.Meta) // or nil
	values  operator.Values[V]
	out     flow.Receiver[V]
	meta    flow.Meta
	stamp   uint64
}

func (in *linkReader[V]) Read(r *wire.Record) (int64, flow.Took) {
	result, err := wire.ParseResult(r)
	if err != nil {
		fault.Reject(wire.Undecodable, err)
	}
	if result.Marks {
		if in.open(r.Value); in.envelope.Lateness > in.Lateness {
			fault.Halt(fmt.Errorf("%w: the application that writes the link %s allows %s of lateness, and this one %s, "+
				"so retractions could come too late; pass FromLink at least the writer's",
				wire.ErrIncompatible, in.from.Topic, millis.Format(in.envelope.Lateness), millis.Format(in.Lateness)))
		}
		return in.watermark(), flow.TookMarks
	}
	if t := result.Time; t < -wire.MaxEventTime || t > wire.MaxEventTime && result.Bounded() {
		fault.Reject(wire.BadTimestamp, errors.New("the event time is out of range; only a link sink may write to a link"))
	}
	if result.Time < in.ctx.From || result.Time >= in.ctx.To {
		in.ctx.Outside++
		return in.watermark(), flow.TookData
	}
	m := &in.meta
	m.Tags, m.Key, m.Size, m.Record, m.From, m.Headers = result.Tags, result.Key, len(result.Value), r, &in.from, m.Headers[:0]
	for _, h := range r.Headers {
		if !wire.IsResultHeader(h.Key) {
			m.Headers = append(m.Headers, h)
		}
	}
	if in.readKey != nil {
		in.readKey(m)
	}
	if in.stamp != 0 {
		m.Written = wire.Stamp{Partition: in.stamp, Offset: r.Offset, Time: r.Timestamp, Latest: r.Timestamp}
	}
	in.out(m, in.values.Decode(result.Value))
	return in.watermark(), flow.TookData
}
