package runtime

import (
	"context"
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// Tasks set aside what a topic's settings rule out. A broker can also refuse for
// reasons that they do not show, and it refuses whole batches. Then the work is done
// again in ever smaller commits, and at last with the topic on trial: each record is
// offered to the broker as it is written, so the one to blame fails like any other.

const (
	// fewRecords is how many are tried one by one, sooner than in smaller commits.
	fewRecords = 64
	// trialAfterRefusal is how many must pass after one that did not, since those come in runs.
	trialAfterRefusal = 16
	// maxStrikes is how often a commit may be refused although each of its records
	// passed. One can grow too old in between.
	maxStrikes = 3
)

// A trial is that of one topic, by one worker.
type trial struct {
	left    int64 // records that must yet pass
	strikes int
	// Where a topic's limit on age may not be read, one refusal stands for all that are about as old.
	// Records that were tried one by one could grow too old faster than they are tried.
	maxAge int64
	tooOld error
}

// pursue takes the next step towards the cause of a refusal, if there is one to take.
// The commit had a size, and a number of records for the topic.
func (w *worker) pursue(refusal cluster.Refusal, size, records int64) bool {
	u, t := w.catalog.uses[refusal.Topic], w.trials[refusal.Topic]
	switch {
	case errors.Is(refusal, cluster.ErrTooLarge) && w.catalog.narrow(refusal):
		return true
	case u == useChangelog || u == useDeadLetter: // nothing could be done with such a record
		return false
	case t != nil:
		t.strikes++
		return t.strikes < maxStrikes
	case records > fewRecords && w.allowance.cut(size, 16):
		return true
	}
	w.Logger.Warn("the broker refused a batch; records are offered one by one for a while, to set aside those that it will not take", "topic", refusal.Topic)
	w.trials[refusal.Topic] = &trial{left: records}
	return true
}

// adjourn follows a commit that succeeded.
func (w *worker) adjourn() {
	w.tried = false
	for topic, t := range w.trials {
		if t.strikes = 0; t.left <= 0 {
			delete(w.trials, topic)
		}
	}
}

// try gives the broker's verdict on a record of a topic that is on trial.
func (w *worker) try(ctx context.Context, out *wire.Output) (wire.Reason, error) {
	t, age := w.trials[out.Topic], w.Host.Now()-out.Timestamp
	if t.tooOld != nil && age > t.maxAge {
		return wire.Unwritable, t.tooOld
	}
	err := w.offer(ctx, out)
	_, refused := errors.AsType[cluster.Refusal](err)
	switch {
	case err == nil:
		t.left--
		return "", nil
	case !refused:
		return wire.Unwritable, fmt.Errorf("%w: %w", codec.ErrUnavailable, err)
	}
	if _, known := w.catalog.sizeLimits(out.Topic); !known && errors.Is(err, cluster.ErrUntimely) && age > w.catalog.commitTime {
		t.maxAge, t.tooOld = w.catalog.ageAtWrite(age), fmt.Errorf("a result of about this age, or a younger one, was refused: %w", err)
	}
	if t.left = max(t.left, trialAfterRefusal); errors.Is(err, cluster.ErrTooLarge) {
		return wire.TooLarge, err
	}
	return wire.Unwritable, err
}

// offer returns a [cluster.Refusal], or another error if the broker gave no verdict.
// What it cannot ask about is left for the commit to find.
func (w *worker) offer(ctx context.Context, out *wire.Output) error {
	if w.committing {
		return nil
	}
	if !w.tried { // trials are slow, so the commit must come soon
		w.tried, w.allowance.bytes = true, leastAllowance
		w.set.Allow(w.allowance.bytes)
	}
	if err := w.renew(ctx); w.producer == nil {
		return errors.Join(errors.New("there is no connection to Kafka"), err)
	}
	trier, ok := w.producer.(cluster.Trier)
	if !ok {
		return nil
	}
	err := trier.Try(ctx, out)
	if err == nil {
		return nil
	}
	w.disconnect()
	_ = w.connect(ctx) // which ends the transaction; the next step tries again
	if _, refused := errors.AsType[cluster.Refusal](err); !refused && final(err) {
		return nil
	}
	return err
}

// fits reports whether a record that is larger than its topic's batches can be sent all the same.
func (w *worker) fits(ctx context.Context, out *wire.Output) bool {
	packer, ok := w.Cluster.(cluster.Packer)
	limits, known := w.catalog.sizeLimits(out.Topic)
	if !ok || flow.Size(out) > packer.MaxRecordBytes() || known && !packer.Fits(out, limits) {
		return false
	}
	w.catalog.allowOversized(out.Topic)
	if known {
		return true
	}
	_, refused := errors.AsType[cluster.Refusal](w.offer(ctx, out))
	return !refused
}
