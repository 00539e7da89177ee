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
//
// Three things hold throughout:
//   - A task's offsets, outputs and changelog records are in one transaction.
//   - The disk gets nothing until Kafka has committed it.
//   - No task runs between PrepareShares and Done, so what was prepared is what commits.
func (w *worker) commit(ctx context.Context) (attempted bool, _ error) {
	// The producer can be replaced only here, between transactions. Without one the
	// tasks keep their work, and the next round tries again.
	err := w.renew(ctx)
	if w.producer == nil {
		return false, err
	}
	// The commit uses up the size and the demand, so they are noted first.
	began, size := w.Host.Now(), w.set.Taken()
	d := w.updatePace(began)
	shares, partial := w.shares(began)
	c := w.set.PrepareShares(began, shares)
	// No task can take part: those with changes have no share, or have calls in flight.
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
	// The checkpoints are in the batch with the records, so that after a crash the
	// disk says exactly how far it reaches, and a restore reads on from there.
	for p, end := range ends {
		w.batch.Mark(p, w.catalog.checkpoint(p, end, began))
	}
	if err := w.batch.Defer(); err != nil {
		return true, err
	}
	// The readers may still show the disk as it was. They must let go of that before
	// Done evicts the caches, after which the tasks read these changes back from it.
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
	w.Observer.Committed(time.Duration(now-began)*time.Millisecond, counts.InGeneration(w.Plan, 0))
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
	// This asks in the background. The answer is needed only before the last step.
	sourcesUnchanged := w.checkSources(ctx, c.Offsets)
	if err := w.begin(ctx, c.Offsets); err != nil {
		return nil, err
	}
	emit := func(out *wire.Output) {
		w.producer.Write(ctx, out)
		if out.Changelog {
			// Only collected here. commit applies the batch, or recover discards it.
			w.batch.Put(wire.Partition{Topic: out.Topic, Index: out.Partition}, out.Key, out.Value)
		}
	}
	// ErrRedo asks for the tasks to go back to their last commit. Any other failure
	// is in the tasks' own encoding, and would come again.
	if err := c.Write(emit); errors.Is(err, task.ErrRedo) {
		return nil, err
	} else if err != nil {
		return nil, unwritable{err}
	}
	// The ids of the input topics are logged with the positions that they give a meaning to.
	for _, j := range w.jobs {
		if len(j.unlogged) > 0 && slices.Contains(c.Tasks, j.task) {
			for i := range j.unlogged {
				emit(&j.unlogged[i])
			}
			j.unlogged = nil
		}
	}
	// Every record must be acknowledged before the transaction ends, or it could
	// commit the offsets without one. The acknowledgements also give the checkpoints.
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
		// The two are read together: a newer generation would be accepted by the group
		// even if somebody else had run these tasks in between. The session tells.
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
			// The member would otherwise learn of this only at its next regular heartbeat.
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
	// The caches are ahead of the disk, and Kafka may or may not have the difference.
	// So both the batch and the tasks go. Tasks outside this commit keep their work.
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
	// Taking the transactional id again settles the transaction. The restorer is
	// waiting for that, since it starts only from offsets that are stable.
	err := w.connect(ctx)
	if _, undelivered := errors.AsType[undelivered](cause); undelivered && err == nil {
		if err := w.review(ctx, c, size, cause, limitsKnown); err != nil {
			return err
		}
	}
	w.retry.failed(w.Host.Now())
	if w.retry.pause > generationPause { // it keeps failing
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
