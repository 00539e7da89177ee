package operator

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/clocking"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/pane"
	"github.com/panestream/panestream/internal/wire"
)

// Source declares a step that reads a user's topic.
type Source[V any] struct {
	CheckKey  func(*flow.Meta) // or nil
	Values    codec.Codec[V]
	EventTime func(V) time.Time // nil for the record's timestamp
	Deletes   bool              // a null value is a deletion, whose event time is its timestamp
	Strategy  clocking.Strategy
}

// Validate checks that the strategy fits the source.
func (s Source[V]) Validate() error {
	errs := []error{s.Strategy.Err}
	switch s.Strategy.NewTracker.(type) {
	case nil, clocking.NewTracker[V], clocking.NewTracker[struct{}]:
	default:
		errs = append(errs, wrongType[V]("the watermark strategy"))
	}
	if s.Strategy.Name == "" {
		errs = append(errs, errors.New("it has no watermark strategy; pass one, such as watermark.Bounded"))
	}
	if s.EventTime != nil && s.Strategy.Time != clocking.EventTime {
		errs = append(errs, fmt.Errorf("the strategy %q sets the event time itself; use the topic without WithEventTime", s.Strategy.Name))
	}
	return errors.Join(errs...)
}

// Build makes the step for one task.
func (s Source[V]) Build(site *flow.Site) flow.Operator {
	in := &sourceInlet[V]{
		Source: s, ctx: site.Context, values: NewValues(s.Values), out: flow.Out[V](site, 0),
		from: wire.Partition{Topic: site.Topic, Index: site.Partition}, greatest: wire.NoTime,
	}
	in.meta.From = &in.from
	switch newTracker := s.Strategy.NewTracker.(type) {
	case clocking.NewTracker[V]:
		in.tracker = newTracker()
	case clocking.NewTracker[struct{}]:
		in.tracker = blindTracker[V]{newTracker()}
	}
	return flow.Operator{Inlet: in}
}

type blindTracker[V any] struct{ clocking.Tracker[struct{}] }

func (t blindTracker[V]) Observe(eventTime int64, _ V) int64 {
	return t.Tracker.Observe(eventTime, struct{}{})
}

type sourceInlet[V any] struct {
	Source[V]
	ctx     *flow.Context
	values  Values[V]
	out     flow.Receiver[V]
	tracker clocking.Tracker[V]
	from    wire.Partition
	meta    flow.Meta

	greatest int64 // the latest ingress time, which must survive a new owner's slower clock
}

func (in *sourceInlet[V]) Read(r *wire.Record) (int64, flow.Took) {
	m := &in.meta
	m.Key, m.Headers, m.Size, m.Record = r.Key, r.Headers, len(r.Value), r
	if in.CheckKey != nil {
		in.CheckKey(m)
	}
	value := in.values.Decode(r.Value)
	t := in.timeOf(r, value)
	if t < in.ctx.From || t >= in.ctx.To {
		in.ctx.Outside++
		return wire.NoTime, flow.TookData
	}
	m.Time = t
	in.out(m, value)
	// Only now does the record move the watermark, so one that fails moves nothing.
	if in.tracker == nil {
		return t - in.Strategy.Disorder, flow.TookData
	}
	in.ctx.Touch()
	watermark := in.tracker.Observe(t, value)
	if watermark > wire.MaxEventTime || in.isFuture(watermark) {
		fault.Reject(wire.FutureTimestamp, in.tooFarAhead("watermark", watermark))
	}
	return watermark, flow.TookData
}

func (in *sourceInlet[V]) timeOf(r *wire.Record, value V) int64 {
	t := r.Timestamp
	switch {
	case in.EventTime != nil && (r.Value != nil || !in.Deletes):
		t = CheckTime(in.EventTime(value))
	case in.Strategy.Time == clocking.IngressTime:
		in.greatest = max(in.greatest, in.ctx.Now)
		return in.greatest
	case t < 0 || t > wire.MaxEventTime:
		fault.Reject(wire.BadTimestamp, fmt.Errorf("the record's timestamp is %d; have the producer set one, or take the event time from the value", t))
	case in.Strategy.Time == clocking.AppendTime && !r.AppendTime:
		fault.Halt(fmt.Errorf("%w: watermark.AppendTime is for timestamps that the broker sets, and a producer set those of %s; "+
			"set message.timestamp.type=LogAppendTime on it, or use watermark.Bounded", wire.ErrIncompatible, in.from.Topic))
	}
	if in.isFuture(t) {
		fault.Reject(wire.FutureTimestamp, in.tooFarAhead("event time", t))
	}
	return t
}

// CheckTime converts an event time from user code, or rejects the record.
func CheckTime(at time.Time) int64 {
	t := clocking.Millis(at)
	if at.IsZero() || t > wire.MaxEventTime || t < -wire.MaxEventTime {
		fault.Reject(wire.BadTimestamp, fmt.Errorf("the event time is %v; check that the value has the field that it comes from", at))
	}
	return t
}

func (in *sourceInlet[V]) isFuture(t int64) bool {
	return t > in.ctx.Now && in.ctx.Future >= 0 && t-in.ctx.Now > in.ctx.Future
}

func (in *sourceInlet[V]) tooFarAhead(what string, t int64) error {
	return fmt.Errorf("the %s %s is more than %s ahead of the clock; check the producer's clock and units, or raise the limit",
		what, time.UnixMilli(t).UTC().Format(time.RFC3339), pane.Duration(in.ctx.Future))
}

func (in *sourceInlet[V]) CaughtUp(provenAt int64) int64 {
	switch in.Strategy.Time {
	case clocking.AppendTime:
		return provenAt - in.Strategy.Disorder
	case clocking.IngressTime:
		in.greatest = max(in.greatest, in.ctx.Now)
		return in.greatest
	default:
		return wire.NoTime
	}
}

func (in *sourceInlet[V]) Holder() int32 { return -1 }

func (in *sourceInlet[V]) Append(dst []byte) ([]byte, error) {
	dst = wire.AppendString(dst, in.Strategy.Format)
	if in.tracker != nil {
		return in.tracker.Append(dst)
	}
	if in.Strategy.Time == clocking.IngressTime {
		dst = wire.AppendTime(dst, in.greatest)
	}
	return dst, nil
}

func (in *sourceInlet[V]) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	switch format := r.Bytes(); {
	case string(format) != in.Strategy.Format:
		return nil // the strategy has changed, and starts afresh from the stored watermark
	case in.tracker != nil:
		return in.tracker.Load(r.Rest)
	case len(r.Rest) == 8:
		in.greatest = wire.Time(r.Rest)
	}
	return r.Err()
}

func wrongType[V any](what string) error {
	return fmt.Errorf("%s is for values of another type; the stream's are %s", what, reflect.TypeFor[V]())
}
