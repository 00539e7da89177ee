package operator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
)

// Call declares a step that asks an outside service about each record. It stores
// nothing: its task commits only when it has no call in flight.
type Call[V, R any] struct {
	CallSettings
	Name   string // tells it from the stage's other calls
	Values any    // the codec of its input, or nil
	// Prepare runs in the task, and returns the call, which runs beside it.
	Prepare func(*flow.Meta, V) func(context.Context) (R, error)
	// Permits has room for each call that may run at once, in all tasks together.
	Permits chan struct{}
}

// CallSettings are the options of a Call. Times are milliseconds.
type CallSettings struct {
	Concurrency, Retries int
	Timeout, Backoff     int64
}

const maxCallBackoff = 5000

// Build makes the step for one task.
func (c Call[V, R]) Build(site *flow.Site) flow.Operator {
	ctx, cancel := context.WithCancel(context.Background())
	k := &caller[V, R]{
		Call: c, site: site, out: flow.Out[R](site, 0), ctx: ctx, watermark: wire.NoTime,
		last: map[string]*call[V, R]{}, account: budget.Account{Pool: site.Pool},
	}
	k.entrance = flow.NewGate(site.Context, flow.Way{Name: c.Name, Traffic: flow.Traffic{Values: c.Values}, Whole: site.Whole}, k.receive)
	return flow.Operator{
		In: flow.In(k.receive), Advance: k.advance, Deadline: k.deadline, Tick: k.tick, Stalled: k.stalled,
		Pending: func() bool { return k.open > 0 },
		// A commit waits for the whole queue, so it is kept short.
		Blocked: func() bool { return k.open >= 2*c.Concurrency },
		Close: func() {
			cancel()
			k.account.Close()
		},
	}
}

// A caller moves each call from ready to started, through retrying while it fails,
// and out. Only a key's oldest call is in any of these.
type caller[V, R any] struct {
	Call[V, R]
	site     *flow.Site
	entrance *flow.Gate[V] // for a record whose call has failed
	out      flow.Receiver[R]
	ctx      context.Context
	account  budget.Account

	open     int
	last     map[string]*call[V, R] // the newest of each key
	ready    []*call[V, R]
	started  int // with those that are retrying
	retrying []*call[V, R]

	watermark int64
	holds     []*hold // oldest first

	mu       sync.Mutex
	returned []*call[V, R]
}

// A hold keeps the output watermark where it was when some records came.
type hold struct {
	watermark int64
	calls     int
}

type call[V, R any] struct {
	kept
	value V
	run   func(context.Context) (R, error)
	hold  *hold
	next  *call[V, R] // of its key

	failures         int
	backoff, retryAt int64

	// These belong to the call's goroutine until it has returned.
	result   R
	err      error
	panicked bool
	timedOut bool
}

func (k *caller[V, R]) receive(m *flow.Meta, value V) {
	c := &call[V, R]{run: k.Prepare(m, value), value: value}
	c.keep(m)
	k.account.Add(c.bytes())
	k.open++
	if len(k.holds) == 0 || k.holds[len(k.holds)-1].watermark != k.watermark {
		k.holds = append(k.holds, &hold{watermark: k.watermark})
	}
	c.hold = k.holds[len(k.holds)-1]
	c.hold.calls++
	if before := k.last[string(m.Key)]; before != nil && m.Key != nil {
		before.next = c
	} else {
		k.ready = append(k.ready, c)
	}
	if m.Key != nil {
		k.last[string(m.Key)] = c
	}
}

func (k *caller[V, R]) advance(in []int64) (int64, bool) {
	if k.watermark = max(k.watermark, in[0]); len(k.holds) > 0 {
		return k.holds[0].watermark, true
	}
	return k.watermark, true
}

func (k *caller[V, R]) deadline() int64 {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.returned) > 0 || len(k.ready) > 0 && k.started < k.Concurrency {
		return k.site.Now
	}
	deadline := wire.EndOfTime
	for _, c := range k.retrying {
		deadline = min(deadline, c.retryAt)
	}
	return deadline
}

func (k *caller[V, R]) stalled() error {
	if len(k.retrying) == 0 {
		return nil
	}
	return fmt.Errorf("a call is being tried again: %w", k.retrying[0].err)
}

func (k *caller[V, R]) tick() bool {
	k.mu.Lock()
	returned := k.returned
	k.returned = nil
	k.mu.Unlock()
	for _, c := range returned {
		k.settle(c)
	}
	k.retrying = slices.DeleteFunc(k.retrying, func(c *call[V, R]) bool {
		due := c.retryAt <= k.site.Now
		if due {
			k.start(c)
		}
		return due
	})
	for ; len(k.ready) > 0 && k.started < k.Concurrency; k.started++ {
		k.start(k.ready[0])
		k.ready[0], k.ready = nil, k.ready[1:]
	}
	return true
}

func (k *caller[V, R]) start(c *call[V, R]) {
	k.site.Go(func() {
		select {
		case k.Permits <- struct{}{}:
			defer func() { <-k.Permits }()
		case <-k.ctx.Done():
		}
		if k.ctx.Err() != nil {
			return
		}
		k.attempt(c)
		k.mu.Lock()
		defer k.mu.Unlock()
		k.returned = append(k.returned, c)
	})
}

func (k *caller[V, R]) attempt(c *call[V, R]) {
	ctx, cancel := context.WithTimeout(k.ctx, time.Duration(k.Timeout)*time.Millisecond)
	defer cancel()
	if err := fault.Catch(func() { c.result, c.err = c.run(ctx) }); err != nil {
		c.err, c.panicked = err, true
	} else if c.timedOut = c.err != nil && ctx.Err() != nil; c.timedOut {
		c.err = fmt.Errorf("no answer within %s: %w", millis.Format(k.Timeout), c.err)
	}
}

// settle takes a call that has returned.
func (k *caller[V, R]) settle(c *call[V, R]) {
	// A call that uses up its own time may do so for this record alone.
	unavailable := errors.Is(c.err, codec.ErrUnavailable) || !c.timedOut && fault.IsOutage(c.err)
	if c.err != nil && !unavailable {
		c.failures++
	}
	switch {
	case c.err == nil:
		k.out(&c.meta, c.result)
	case !c.panicked && (unavailable || c.failures <= k.Retries):
		c.backoff = max(k.Backoff, min(2*c.backoff, maxCallBackoff))
		c.retryAt, k.retrying = k.site.Now+c.backoff, append(k.retrying, c)
		return
	default:
		k.entrance.SetAside(&c.meta, c.value, fault.Rejection{Reason: wire.StepFailed, Err: fmt.Errorf("attempt %d of a call: %w", c.failures, c.err)})
	}
	k.finish(c)
}

func (k *caller[V, R]) finish(c *call[V, R]) {
	k.open, k.started = k.open-1, k.started-1
	k.account.Add(-c.bytes())
	if c.next != nil {
		k.ready = append(k.ready, c.next)
	} else if c.meta.Key != nil {
		delete(k.last, string(c.meta.Key))
	}
	for c.hold.calls--; len(k.holds) > 0 && k.holds[0].calls == 0; {
		k.holds, k.site.NeedsAdvance = k.holds[1:], true
	}
}
