package processor

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// An Output is one of a processor's streams, which topology.Output returns. What
// is emitted has the key at hand.
type Output[R any] processing.Port

// NewOutput declares an output without retractions. Its name is only for descriptions and errors.
func NewOutput[R, K, V any](p *Processor[K, V], name string) Output[R] {
	return newOutput[R](p, name, false)
}

// NewRetractingOutput declares an output that may withdraw what it has emitted:
// [Forward] a record with Retraction set, and the value and window of one that stands.
// A retraction has the time of the change, so later steps take the stream as they
// do a table's Changes.
//
// What stands is kept, encoded by values, as the state <name>.standing, and to retract anything
// else fails. With [TTL], a value is forgotten after that long, and can no longer be retracted.
func NewRetractingOutput[R, K, V any](p *Processor[K, V], name string, values codec.Codec[R], options ...StateOption) Output[R] {
	values = framing.Stored(operator.OrDefault(values))
	kept := &processing.Slot{Kind: processing.Map, Name: name + ".standing", Format: processing.StandingFormat + formatOf(values), Values: operator.Typed(values)}
	out := newOutput[R](p, name, true)
	slot := processing.Port(out).Slot()
	slot.Screen = processing.Standing(slot, declare(p, kept, options, need(values != nil, "codec"), intact.Storable(values)), values)
	return out
}

func newOutput[R, K, V any](p *Processor[K, V], name string, retracts bool) Output[R] {
	return Output[R](processing.NewPort(p.definition().Declare(&processing.Slot{
		Kind: processing.Output, Name: name, Retracts: retracts, Connect: func(site *flow.Site, port int) any { return flow.Out[R](site, port) },
	})))
}

// Emit passes a value on, with the event time at hand and a record's headers.
// Later steps may keep the value, so do not change it afterwards.
func (o Output[R]) Emit(c *Context, value R) {
	processing.Emit(c.machine(), processing.Port(o).Slot(), value, nil)
}

// Forward emits a record's value with its Time, Headers, Window, Pane and Retraction. A zero
// Time is the context's; an earlier one fails, since the watermark may have
// passed it. The key stays the one at hand: use topology.Rekey to change it.
func Forward[K, R any](c *Context, o Output[R], r Record[K, R]) {
	processing.Emit(c.machine(), processing.Port(o).Slot(), r.Value, func(m *flow.Meta) {
		if !r.Time.IsZero() && !r.Time.Equal(c.Time()) {
			m.Time = operator.CheckTime(r.Time)
		}
		m.Retraction, m.Headers = r.Retraction, make([]wire.Header, len(r.Headers))
		for i, h := range r.Headers {
			m.Headers[i] = wire.Header(h)
		}
		if m.Record == nil && r.Source.Topic != "" {
			m.Record, m.Waited = &wire.Record{Offset: r.Source.Offset, Timestamp: m.Time}, true
			m.From = &wire.Partition{Topic: r.Source.Topic, Index: r.Source.Partition}
		}
		if w := r.Window; w != nil {
			m.Windowed, m.Start, m.End = true, w.Start, w.End
		}
		if p := r.Pane; p != nil {
			m.IsPane, m.Timing, m.Index, m.Last = true, uint8(min(p.Timing, window.Late)), p.Index, p.Last
		}
	})
}
