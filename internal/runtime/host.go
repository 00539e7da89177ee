package runtime

import (
	"context"
	"sync"
	"time"

	"github.com/panestream/panestream/internal/wire"
)

// A Host is a clock and a scheduler.
type Host interface {
	Now() int64
	Go(func())
	NewSignal() Signal
}

// A Signal wakes one goroutine. A notice given while it is awake is kept.
type Signal interface {
	Notify()
	// Wait returns on a notice, at the deadline, or when the context ends.
	Wait(ctx context.Context, deadline int64)
}

// RealHost is the wall clock and Go's scheduler.
type RealHost struct{ running sync.WaitGroup }

// Now implements [Host].
func (*RealHost) Now() int64 { return time.Now().UnixMilli() }

// Go implements [Host].
func (h *RealHost) Go(f func()) { h.running.Go(f) }

// Wait returns when everything given to Go has.
func (h *RealHost) Wait() { h.running.Wait() }

// NewSignal implements [Host].
func (*RealHost) NewSignal() Signal {
	return &realSignal{notice: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

type realSignal struct {
	notice chan struct{}
	timer  *time.Timer
}

func (s *realSignal) Notify() {
	select {
	case s.notice <- struct{}{}:
	default:
	}
}

func (s *realSignal) Wait(ctx context.Context, deadline int64) {
	var due <-chan time.Time
	if now := time.Now().UnixMilli(); deadline <= now {
		return
	} else if deadline != wire.EndOfTime {
		s.timer.Reset(time.Duration(min(deadline-now, time.Hour.Milliseconds())) * time.Millisecond)
		defer s.timer.Stop()
		due = s.timer.C
	}
	select {
	case <-s.notice:
	case <-due:
	case <-ctx.Done():
	}
}

// A backoff spaces the attempts at something that keeps failing.
type backoff struct {
	pause, until, warnedAt int64
}

// failed reports whether the failure is worth a line in the log.
func (b *backoff) failed(now int64) (warn bool) {
	b.pause = min(max(2*b.pause, 10), 1000)
	b.until = now + b.pause
	if warn = b.pause >= 500 && now-b.warnedAt >= 10_000; warn {
		b.warnedAt = now
	}
	return warn
}

func (b *backoff) succeeded() { b.pause, b.until = 0, 0 }
