// Package topicio holds the steps that read and write topics: sources, sinks,
// repartitions and links, with the forms of their keys.
package topicio

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// Source declares a step that reads a user's topic.
type Source[V any] struct {
	Keys      KeyReader
	Values    codec.Codec[V]
	EventTime func(*flow.Meta, V) time.Time // nil for the record's timestamp
	// Rows says that the records are a table's. A null value is a deletion, which
	// EventTime is not asked about, and a row may be dated ahead.
	Rows     bool
	Strategy watermarking.Strategy
}

// Validate checks that the strategy fits the source.
func (s Source[V]) Validate() error {
	errs := []error{s.Strategy.Err}
	switch s.Strategy.NewTracker.(type) {
	case nil, watermarking.NewTracker[V], watermarking.NewTracker[struct{}]:
	default:
		errs = append(errs, operator.WrongType[V]("the watermark strategy"))
	}
	if s.Strategy.Name == "" {
		errs = append(errs, errors.New("it has no watermark strategy; pass one, such as watermark.Bounded"))
	}
	if s.EventTime != nil && s.Strategy.Time != watermarking.EventTime {
		errs = append(errs, fmt.Errorf("the strategy %q sets the event time itself; use the topic without WithEventTime, WithKeyTime or WithHeaderTime", s.Strategy.Name))
	}
	return errors.Join(errs...)
}

// Build makes the step for one task.
func (s Source[V]) Build(site *flow.Site) flow.Operator {
	in := &sourceInlet[V]{
		Source: s, ctx: site.Context, values: operator.NewValues(s.Values), out: flow.Out[V](site, 0),
		from: wire.Partition{Topic: site.Topic, Index: site.Partition}, greatest: wire.NoTime, audit: newAudit(site),
		readKey: s.Keys(site), screen: site.Screen, stamp: stampOf(site), latest: latestTimes{wire.NoTime, wire.NoTime},
	}
	in.meta.From, in.framed = &in.from, framing.TraitsOf(s.Values).Reads
	in.deletions, _ = s.Values.(deletions[V])
	switch newTracker := s.Strategy.NewTracker.(type) {
	case watermarking.NewTracker[V]:
		in.tracker = newTracker()
		in.fallible, _ = in.tracker.(watermarking.Fallible)
	case watermarking.NewTracker[struct{}]:
		in.tracker = blindTracker[V]{newTracker()}
	}
	return flow.Operator{Inlet: in}
}

// deletions is a codec of change data, some of whose values only say that a row is gone, and have no event time.
type deletions[V any] interface{ IsDeletion(V) bool }

type blindTracker[V any] struct{ watermarking.Tracker[struct{}] }

func (t blindTracker[V]) Observe(eventTime int64, _ V) int64 {
	return t.Tracker.Observe(eventTime, struct{}{})
}

type sourceInlet[V any] struct {
	Source[V]
	ctx       *flow.Context
	values    operator.Values[V]
	out       flow.Receiver[V]
	readKey   func(*flow.Meta) // or nil
	screen    func(*flow.Meta) // or nil
	tracker   watermarking.Tracker[V]
	fallible  watermarking.Fallible // the tracker, if it is the user's
	from      wire.Partition
	meta      flow.Meta
	audit     audit
	deletions deletions[V] // or nil
	framed    bool         // a value's frame may be in a header

	greatest int64 // the latest ingress time, which must survive a new owner's slower clock
	stamp    uint64
	latest   latestTimes // stored only with stamps
}

func (in *sourceInlet[V]) Read(r *wire.Record) (int64, flow.Took) {
	m := &in.meta
	m.Key, m.Headers, m.Size, m.Record = r.Key, r.Headers, len(r.Value), r
	if in.readKey != nil {
		in.readKey(m)
	}
	data := r.Value
	if in.framed {
		data = withFrame(r.Headers, valueFrameHeader, data)
	}
	value := in.values.Decode(data)
	deletes := in.Rows && r.Value == nil || in.deletions != nil && in.deletions.IsDeletion(value)
	t, counts := in.timeOf(r, value, deletes)
	if t < in.ctx.From && (counts || !deletes) || t >= in.ctx.To {
		in.ctx.Outside++
		return wire.NoTime, flow.TookData
	}
	if m.Time = t; in.stamp != 0 {
		m.Written = wire.Stamp{Partition: in.stamp, Offset: r.Offset, Time: r.Timestamp, Latest: max(in.latest.written, r.Timestamp)}
	}
	if in.screen != nil {
		in.screen(m)
	}
	watermark := wire.NoTime
	if counts {
		in.audit.observe(m)
		if watermark = t - in.Strategy.Disorder; in.fallible != nil {
			watermark = in.askTracker(t, value)
		}
	}
	in.out(m, value)
	// Only now does the record leave a trace here, so one that fails moves nothing.
	if in.stamp != 0 && !operator.IsFuture(in.ctx, r.Timestamp) {
		in.latest.written = m.Written.Latest
	}
	if counts {
		if in.latest.event = max(in.latest.event, t); in.tracker != nil && in.fallible == nil {
			watermark = in.tracker.Observe(t, value)
		}
	}
	return watermark, flow.TookData
}

// askTracker calls the user's strategy before any step sees the record, since it may fail.
func (in *sourceInlet[V]) askTracker(t int64, value V) int64 {
	in.ctx.OnFailure(in.fallible)
	watermark := in.tracker.Observe(t, value)
	if watermark > wire.MaxEventTime || operator.IsFuture(in.ctx, watermark) {
		operator.RejectFuture(in.ctx, "watermark", watermark)
	}
	return watermark
}

// furthestRow is how far ahead a row may be dated. Beyond it, the units are wrong.
const furthestRow = 100 * 365 * 24 * 3_600_000

// timeOf returns a record's event time, and whether that counts for the watermark.
func (in *sourceInlet[V]) timeOf(r *wire.Record, value V, deletes bool) (t int64, counts bool) {
	switch t = r.Timestamp; {
	case in.EventTime != nil && deletes:
		// A deletion has no event time. All that is known is that it came after the rows before it.
		return max(in.latest.event, -wire.MaxEventTime), false
	case in.EventTime != nil:
		if t = operator.CheckTime(in.EventTime(&in.meta, value)); in.Rows && t-in.ctx.Now < furthestRow && operator.IsPostdated(in.ctx, t, r.Timestamp) {
			return t, false
		}
	case in.Strategy.Time == watermarking.IngressTime:
		in.greatest = max(in.greatest, in.ctx.Now)
		return in.greatest, true
	case t < 0 || t > wire.MaxEventTime:
		fault.Reject(wire.BadTimestamp, fmt.Errorf("the record's timestamp is %d; have the producer set one, or take the event time from the value", t))
	case in.Strategy.Time == watermarking.AppendTime && !r.AppendTime:
		fault.Halt(fmt.Errorf("%w: watermark.AppendTime is for timestamps that the broker sets, and a producer set those of %s; "+
			"set message.timestamp.type=LogAppendTime on it, or use watermark.Bounded", wire.ErrIncompatible, in.from.Topic))
	}
	if operator.IsFuture(in.ctx, t) {
		operator.RejectFuture(in.ctx, "event time", t)
	}
	return t, true
}

func (in *sourceInlet[V]) CaughtUp(provenAt int64) int64 {
	switch in.Strategy.Time {
	case watermarking.AppendTime:
		return provenAt - in.Strategy.Disorder
	case watermarking.IngressTime:
		in.greatest = max(in.greatest, in.ctx.Now)
		return in.greatest
	default:
		return wire.NoTime
	}
}

func (in *sourceInlet[V]) Holder() int32 { return -1 }

func (in *sourceInlet[V]) Append(dst []byte) ([]byte, error) {
	if in.stamp != 0 {
		dst = in.latest.append(dst)
	}
	dst = wire.AppendString(dst, in.Strategy.Format)
	if in.tracker != nil {
		return in.tracker.Append(dst)
	}
	if in.Strategy.Time == watermarking.IngressTime {
		dst = wire.AppendTime(dst, in.greatest)
	}
	return dst, nil
}

func (in *sourceInlet[V]) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	format := r.Bytes()
	if string(format) == latestFormat {
		in.latest = latestTimes{r.Int(), r.Int()}
		format = r.Bytes()
	}
	switch {
	case string(format) != in.Strategy.Format:
		return nil // the strategy has changed, and starts afresh from the stored watermark
	case in.tracker != nil:
		return in.tracker.Load(r.Rest)
	case len(r.Rest) == 8:
		in.greatest = wire.Time(r.Rest)
	}
	return r.Err()
}
