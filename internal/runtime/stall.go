package runtime

import (
	"context"
	"time"

	"github.com/panestream/panestream/internal/cluster"
)

// connectTime is how long an attempt to get a producer may take to fail.
const connectTime = 11_000

// A stall is a worker's run of attempts to commit, none of which has succeeded.
type stall struct {
	since       int64 // the clock at the first, or 0
	failedAt    int64 // 0 while one is under way
	unconnected bool  // only the attempts to get a producer have failed
}

// begun returns the clock since which nothing has committed, or 0. A stall lapses
// if no attempt follows: the work has moved, or had committed after all.
func (s stall) begun(now, patience int64) int64 {
	if s.failedAt != 0 && now-s.failedAt > patience {
		return 0
	}
	return s.since
}

// attempting starts the count after a quota's pause, which a commit sits out before it begins.
func (w *worker) attempting() {
	now, pausedUntil := w.Host.Now(), w.throttling().Until
	w.table.locked(func() {
		w.stall = stall{since: w.stall.begun(now, w.SessionTimeout+connectTime)}
		if w.stall.since == 0 {
			w.stall.since = min(max(now, pausedUntil), now+w.SessionTimeout)
		}
	})
}

func (w *worker) attemptFailed() {
	now := w.Host.Now()
	w.table.locked(func() { w.stall.failedAt = now })
}

// connected follows an attempt to get a producer, without which nothing commits.
func (w *worker) connected(ok bool) {
	now := w.Host.Now()
	w.table.locked(func() {
		switch {
		case ok && w.stall.unconnected:
			w.stall = stall{}
		case ok:
		case w.stall.begun(now, w.SessionTimeout+connectTime) == 0:
			w.stall = stall{since: now, failedAt: now, unconnected: true}
		default:
			w.stall.failedAt = now
		}
	})
}

func (w *worker) unstalled() { w.table.locked(func() { w.stall = stall{} }) }

// stalledSince is called under the lock.
func (in *Instance) stalledSince() (since int64) {
	for _, w := range in.table.workers {
		if begun := w.stall.begun(in.Host.Now(), in.SessionTimeout+connectTime); begun != 0 && (since == 0 || begun < since) {
			since = begun
		}
	}
	return since
}

func (e *env) throttling() cluster.Throttling {
	if c, ok := e.Cluster.(cluster.Throttled); ok {
		return c.Throttling()
	}
	return cluster.Throttling{}
}

// throttleInterval is how often pauses are logged, if they took a tenth of it.
const throttleInterval = 30_000

func (j *janitor) warnOfThrottling(context.Context) error {
	total := j.throttling().Total
	if paused := total - j.throttled; paused >= throttleInterval/10 {
		j.Logger.Warn("the brokers are throttling this instance, so work goes on at their quota; raise it for the application's principal or client id",
			"paused", time.Duration(paused)*time.Millisecond)
	}
	j.throttled = total
	return nil
}
