package topology

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/processor"
)

// Call replaces each record's value by the answer of an outside service. Calls
// for different keys run concurrently; those of one key run one at a time, in
// order. The watermark and the input's offsets wait for them.
//
// THE CALL MAY REPEAT. It is outside the transaction, so after a crash or a
// rebalance it is made again, although only one
// answer is ever committed. Make it idempotent, or send the service an id from
// the record.
//
// A call that fails is retried, and is then a dead letter; one that panics is a
// dead letter at once. An error that shows an outage (see codec.ErrUnavailable)
// is retried without limit, unless it is that of CallTimeout. The function must return soon
// after its context ends, as it does at the timeout and when the task stops,
// because the application's Run waits for it.
//
// The function reads the value on another goroutine. So behind an aggregate with
// early or late panes, the result must not share memory with the accumulator.
func Call[K, V, R any](s Stream[K, V], f func(context.Context, processor.Record[K, V]) (R, error), options ...CallOption) Stream[K, R] {
	step := &plan.Step{Kind: "call", Outputs: 1, Final: true, Emits: true}
	g := declare(step, s.input())
	settings := operator.CallSettings{Concurrency: 64, Timeout: 30_000, Retries: 3, Backoff: 100}
	for _, option := range options {
		if option.apply != nil {
			g.Fail(step, option.apply(&settings))
		}
	}
	if g.Fail(step, need(f != nil, "function")); s.retracts {
		g.Fail(step, errors.New("its input has retractions, and a service might answer one differently from its pane; "+
			"call before the step that retracts, or have that step emit once, with window.Accumulating and no early or late panes"))
	}
	step.Detail = fmt.Sprintf("%d at once; timeout %s; %d retries", settings.Concurrency, millis.Format(settings.Timeout), settings.Retries)
	step.Build = operator.Call[V, R]{
		CallSettings: settings, Name: g.Ordinal(step), Values: s.port.Values, Permits: make(chan struct{}, settings.Concurrency),
		Prepare: func(m *flow.Meta, value V) func(context.Context) (R, error) {
			r := recordOf(s.keys, m, value)
			return func(ctx context.Context) (R, error) { return f(ctx, r) }
		},
	}.Build
	s.ordered = false
	return Stream[K, R]{g, plan.Port{Step: step}, s.keys, s.traits}
}

// A CallOption changes how [Call] calls.
type CallOption struct {
	apply func(*operator.CallSettings) error
}

// Concurrency sets how many of the step's calls one instance runs at once, over
// all of its tasks. The default is 64.
func Concurrency(calls int) CallOption {
	return CallOption{func(s *operator.CallSettings) error {
		const most = 100_000
		if calls < 1 || calls > most {
			return fmt.Errorf("it cannot run %d calls at once; choose 1 to %d", calls, most)
		}
		s.Concurrency = calls
		return nil
	}}
}

// CallTimeout sets when the context of each attempt ends. It is real time, in a
// test driver too. The default is 30 s.
func CallTimeout(timeout time.Duration) CallOption {
	return CallOption{func(s *operator.CallSettings) (err error) {
		s.Timeout, err = millis.FromDuration("the timeout", timeout, time.Millisecond)
		return err
	}}
}

// Retries sets how often a call that fails is tried again, and the pause before
// the first time. Pauses double up to 5 s, and follow the task's clock, which a
// test must advance. The default is 3 times, from 100 ms.
func Retries(times int, pause time.Duration) CallOption {
	return CallOption{func(s *operator.CallSettings) (err error) {
		if s.Retries = times; times < 0 {
			return fmt.Errorf("it cannot retry %d times; choose 0 or more", times)
		}
		s.Backoff, err = millis.FromDuration("the pause before a retry", pause, time.Millisecond)
		return err
	}}
}
