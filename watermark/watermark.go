// Package watermark declares how a source partition derives its watermark: the
// event time before which it expects no more records.
//
// Each partition has a watermark of its own, which never goes back. A step's
// watermark is the least of those that reach it, across repartition topics too,
// so a record that is on time for its partition is on time everywhere.
package watermark

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// A Strategy derives a partition's watermark from its records.
type Strategy struct{ declared watermarking.Strategy }

// Configure is for package topology.
func (s Strategy) Configure(into *watermarking.Strategy) { *into = s.declared }

// Monotonic is for partitions whose event times never go back.
func Monotonic() Strategy { return Bounded(0) }

// Bounded trails the partition's greatest event time by the disorder allowed.
func Bounded(disorder time.Duration) Strategy {
	ms, err := millis.FromDuration("the allowed disorder", disorder, 0)
	return Strategy{watermarking.Strategy{Name: "disorder " + millis.Format(ms), Disorder: ms, Err: err}}
}

// Percentile trails the greatest event time by the delay that p percent of the
// partition's recent records stayed within, but by no more than longest. It
// adapts to the input, and makes the rest late by design. Until it has seen 100
// records, it trails by longest.
func Percentile(p float64, longest time.Duration) Strategy {
	ms, err := millis.FromDuration("the longest delay", longest, 0)
	if !(p > 0 && p <= 100) {
		err = fmt.Errorf("the percentile is %v; make it above 0 and at most 100", p)
	}
	return Strategy{watermarking.Strategy{
		Name: fmt.Sprintf("percentile %v up to %s", p, millis.Format(ms)), Format: "percentile", Err: err,
		NewTracker: watermarking.NewTracker[struct{}](func() watermarking.Tracker[struct{}] { return newPercentile(p, ms) }),
	}}
}

// Punctuated takes the watermark from the records that state one.
func Punctuated[V any](stated func(V) (time.Time, bool)) Strategy {
	s := Custom(codec.Bytes, func(_ []byte, _ time.Time, value V) ([]byte, time.Time) {
		if watermark, ok := stated(value); ok {
			return nil, watermark
		}
		return nil, time.Time{}
	})
	if s.declared.Name = "punctuated"; stated == nil {
		s.declared.Err = errors.New("watermark.Punctuated needs a function")
	}
	return s
}

// AppendTime is for topics with message.timestamp.type=LogAppendTime. The
// broker's timestamp is the event time, and a partition that is caught up
// follows the clock, so windows close without further input. The skew is how
// far a broker's clock may be behind this host's, or behind another broker's.
func AppendTime(skew time.Duration) Strategy {
	ms, err := millis.FromDuration("the clock skew", skew, 0)
	return Strategy{watermarking.Strategy{Name: "append time", Time: watermarking.AppendTime, Disorder: ms, Err: err}}
}

// IngressTime gives each record the time at which it is read as its event time,
// and the watermark follows the clock. Nothing is ever late, but reading the
// same records again gives other windows.
func IngressTime() Strategy {
	return Strategy{watermarking.Strategy{Name: "ingress time", Time: watermarking.IngressTime}}
}

// Custom is a strategy of your own. Each partition has a state, which starts as
// the zero S and is stored with each commit. For each record, observe returns
// the next state and the watermark. An earlier watermark than before, such as
// the zero time, changes nothing.
func Custom[V, S any](state codec.Codec[S], observe func(state S, eventTime time.Time, value V) (S, time.Time)) Strategy {
	if state == nil || observe == nil {
		return Strategy{watermarking.Strategy{Name: "custom", Err: errors.New("watermark.Custom needs a codec and a function")}}
	}
	return Strategy{watermarking.Strategy{
		Name: "custom", Format: "custom " + state.Format(),
		NewTracker: watermarking.NewTracker[V](func() watermarking.Tracker[V] { return &custom[V, S]{codec: framing.Stored(state), observe: observe} }),
	}}
}

type custom[V, S any] struct {
	codec   codec.Codec[S]
	observe func(S, time.Time, V) (S, time.Time)
	state   S
	// before is the state as it was before the latest record. It is encoded, since observe may change it in place.
	before []byte
	saved  bool
}

func (c *custom[V, S]) Undo() {
	if state, err := c.codec.Decode(c.before); c.saved && err == nil {
		c.state = state
	}
}

func (c *custom[V, S]) Keep() {}

func (c *custom[V, S]) Observe(eventTime int64, value V) int64 {
	before, err := c.codec.Append(c.before[:0], c.state)
	c.before, c.saved = before, err == nil
	var watermark time.Time
	if c.state, watermark = c.observe(c.state, time.UnixMilli(eventTime).UTC(), value); watermark.IsZero() {
		return wire.NoTime
	}
	return watermarking.Millis(watermark)
}

func (c *custom[V, S]) Append(dst []byte) ([]byte, error) { return c.codec.Append(dst, c.state) }

func (c *custom[V, S]) Load(data []byte) (err error) {
	c.state, err = c.codec.Decode(data)
	return err
}
