package runtime

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// generationPause is how long a commit waits before it offers its offsets again.
const generationPause = 20

// commit makes the tasks' work durable, or else drops it. It returns only the
// errors that end the run.
func (w *worker) commit(ctx context.Context) (attempted bool, _ error) {
	if err := w.renew(ctx); w.producer == nil {
		return false, err
	}
	began, size := w.Host.Now(), w.set.Taken()
	d := w.updatePace(began)
	shares, partial := w.shares(began)
	c := w.set.PrepareShares(began, shares)
	if c == nil {
		w.pace.skipped(began)
		return false, nil
	}
	w.attempting()
	ends, err := w.transact(ctx, c)
	if err != nil {
		w.attemptFailed()
		w.allowance.failed(size, w.Host.Now()-began, w.throttling().Until > began)
		return true, w.recover(ctx, c, size, err)
	}
	w.unstalled()
	if throttled := w.throttling().Until > began; !partial || throttled { // or the size says nothing of this commit
		w.allowance.committed(size, w.Host.Now()-began, throttled)
	}
	// Only now may the disk change: it holds nothing that Kafka has not committed.
	for p, end := range ends {
		w.batch.Mark(p, w.catalog.checkpoint(p, end, began))
	}
	if err := w.batch.Defer(); err != nil {
		return true, err
	}
	w.rest()
	counts := c.Done()
	w.set.Allow(w.allowance.bytes)
	w.adjourn()
	w.nextLead()
	w.gathered(c, began)
	now := w.Host.Now()
	w.retry.succeeded()
	clear(w.told)
	w.pace.committed(began, now, d.results)
	w.Observer.Committed(time.Duration(now-began)*time.Millisecond, counts)
	w.warnOfRetention(counts.Oldest, now)
	return true, nil
}

// unwritable is a failure of the tasks to produce their records, which would repeat.
type unwritable struct{ error }

// transact runs one transaction, and returns where it left each changelog.
// The offsets go first, because they are what the group checks: a member that
// was dropped writes no record at all.
func (w *worker) transact(ctx context.Context, c *task.Commit) (map[wire.Partition]int64, error) {
	w.committing = true
	defer func() { w.committing = false }()
	sourcesUnchanged := w.checkSources(ctx, c.Offsets)
	if err := w.begin(ctx, c.Offsets); err != nil {
		return nil, err
	}
	emit := func(out *wire.Output) {
		w.producer.Write(ctx, out)
		if out.Changelog {
			w.batch.Put(wire.Partition{Topic: out.Topic, Index: out.Partition}, out.Key, out.Value)
		}
	}
	if err := c.Write(emit); errors.Is(err, task.ErrRedo) {
		return nil, err
	} else if err != nil {
		return nil, unwritable{err}
	}
	for _, j := range w.jobs {
		if len(j.unlogged) > 0 && slices.Contains(c.Tasks, j.task) {
			for i := range j.unlogged {
				emit(&j.unlogged[i])
			}
			j.unlogged = nil
		}
	}
	ends, err := w.producer.Flush(ctx)
	if err != nil {
		return nil, undelivered{err}
	}
	if err := sourcesUnchanged(); err != nil {
		return nil, err
	}
	return ends, w.producer.Commit(ctx)
}

// begin offers the offsets under each new generation until one takes them, so
// that tasks keep their work through a rebalance.
func (w *worker) begin(ctx context.Context, offsets []task.Offset) error {
	for deadline := w.Host.Now() + w.SessionTimeout; ; {
		w.table.mu.Lock()
		membership, unbroken := w.table.membership, w.table.session == w.jobsSession
		w.table.mu.Unlock()
		if !unbroken {
			return cluster.ErrEvicted
		}
		err := w.producer.Begin(ctx, membership, offsets)
		if errors.Is(err, cluster.ErrDuplicateInstance) {
			// The other holder of the id may be this very process, joining again.
			// Only the member can tell.
			err = cluster.ErrEvicted
		}
		if errors.Is(err, cluster.ErrEvicted) || errors.Is(err, cluster.ErrRebalancing) {
			w.table.doubted.Store(true)
			w.table.wakeMember.Notify()
		}
		if !errors.Is(err, cluster.ErrRebalancing) || w.Host.Now() >= deadline || ctx.Err() != nil {
			return err
		}
		w.wake.Wait(ctx, w.Host.Now()+generationPause)
	}
}

// recover is the one answer to a commit that failed or may have. It does not
// ask which: a new producer settles the transaction, and the tasks are restored
// from what Kafka then holds.
func (w *worker) recover(ctx context.Context, c *task.Commit, size int64, cause error) error {
	w.Observer.Aborted(cause)
	w.batch.Reset()
	w.disconnect()
	w.close(func(j *job) bool { return slices.Contains(c.Tasks, j.task) })
	w.set.Allow(w.allowance.bytes)

	failure, repeats := errors.AsType[unwritable](cause)
	if repeats {
		cause = failure.error
	}
	_, refused := errors.AsType[cluster.Refusal](cause)
	if repeats || final(cause) && !refused {
		_ = w.connect(ctx) // readers should not have to wait for the transaction to time out
		return cause
	}
	if ctx.Err() == nil {
		w.Logger.Warn("a commit did not complete; its tasks go back to what Kafka holds", "tasks", len(c.Tasks), "error", cause)
	}
	limitsKnown := w.limitsKnown
	err := w.connect(ctx)
	if _, undelivered := errors.AsType[undelivered](cause); undelivered && err == nil {
		if err := w.review(ctx, c, size, cause, limitsKnown); err != nil {
			return err
		}
	}
	if w.retry.failed(w.Host.Now()); w.retry.pause > generationPause { // it keeps failing
		w.Host.NewSignal().Wait(ctx, w.retry.until)
	}
	return err
}

// warnOfRetention tells once of a sink whose results are born too old to be kept.
func (w *worker) warnOfRetention(oldest map[string]int64, now int64) {
	for topic, timestamp := range oldest {
		if retention, ok := w.catalog.outlived(topic, now-timestamp); ok {
			w.Logger.Warn("results are older than their topic's retention, so the broker may delete them unread; stamp the sink with the clock, or raise retention.ms",
				"topic", topic, "retention", time.Duration(retention)*time.Millisecond, "timestamp", time.UnixMilli(timestamp).UTC())
		}
	}
}
