package runtime

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

const (
	// markInterval is how often a running task's checkpoints are stamped as caught up.
	markInterval         = 60_000
	stallWarningInterval = 30_000
)

// report publishes the tasks' status, and looks for trouble with their feeds.
func (w *worker) report(ctx context.Context, now int64) error {
	w.unreported = now < w.reportedAt+statusInterval
	if w.unreported {
		return nil
	}
	w.reportedAt = now
	for _, j := range w.jobs {
		w.publish(j)
		if err := j.checkReturns(); err != nil {
			return err
		}
		for _, f := range j.feeds {
			if err := w.mend(ctx, j, f); err != nil {
				return err
			}
		}
	}
	if now >= w.markedAt+markInterval {
		w.markedAt = now
		return w.mark()
	}
	return nil
}

func (w *worker) publish(j *job) {
	status, wantsPeer, finished := j.task.Status(), j.task.WantsPeers(), j.task.Finished() || w.drain != nil && j.task.Settled()
	gathering := w.Gathering.on() && !w.Plan.Beats.Known && j.task.Changed() && !j.task.Pressing(false)
	ends, openSince := make([]int64, len(status.Inputs)), make([]int64, len(status.Inputs))
	var failures []cluster.FetchFailure
	for i, input := range status.Inputs {
		ends[i] = -1
		if at := slices.IndexFunc(j.feeds, func(f *inputFeed) bool { return f.partition == input.Partition }); at >= 0 {
			ends[i] = j.feeds[at].Feed.End()
			if f, ok := j.feeds[at].Feed.(cluster.Obstructed); ok {
				openSince[i] = f.OpenSince()
				if failure := f.Failure(); failure.Since != 0 {
					failures = append(failures, failure)
				}
			}
		}
	}
	if status.Stalled != "" && w.reportedAt >= j.warnAt {
		j.warnAt = w.reportedAt + stallWarningInterval
		w.Logger.Warn("a task is waiting to try a record again", "stage", status.Stage, "partition", status.Partition, "error", status.Stalled)
	}
	w.table.mu.Lock()
	defer w.table.mu.Unlock()
	if wantsPeer && !j.wantsPeer || gathering && !j.gathering {
		w.news.wakePeers.Notify()
	}
	if finished && !j.finished {
		w.table.wakeRun.Notify()
	}
	j.status, j.ends, j.openSince, j.wantsPeer, j.finished = &status, ends, openSince, wantsPeer, finished
	j.failures, j.gathering = failures, gathering
}

// mend deals with a feed whose offset is not in the log.
func (w *worker) mend(ctx context.Context, j *job, f *inputFeed) error {
	if err := f.Err(); !errors.Is(err, cluster.ErrOutOfRange) {
		return err
	}
	start, end, err := w.bounds(ctx, []wire.Partition{f.partition})
	if final(err) {
		return err
	} else if err != nil {
		w.unreported = true
		return nil
	}
	at := f.position
	if at >= start[0] && at <= end[0] { // a leader that was behind
		f.SeekTo(at)
		return nil
	}
	// Another owner may have read on, and purged what this one has yet to read.
	// Its offset shows only once the transaction's markers are written.
	committed, err := w.Cluster.Committed(ctx, []wire.Partition{f.partition}, true)
	w.unreported = true
	if err != nil || committed[0].Pending || committed[0].Offset > at {
		j.leaveBy = w.Host.Now()
		return nil //nolint:nilerr // the task is opened again
	}
	what := fmt.Sprintf("%d offsets of %s[%d], from %d to %d, were deleted before they were read", start[0]-at, f.partition.Topic, f.partition.Index, at, start[0]-1)
	if at > end[0] {
		what = fmt.Sprintf("%s[%d] ends at offset %d, but was read to %d, so it was truncated or created again", f.partition.Topic, f.partition.Index, end[0], at)
	}
	if !f.input.SkipLost || at > end[0] {
		return fmt.Errorf("%w: %s; reset the group's offset, or let the source skip lost records, and raise the topic's retention", cluster.ErrOffsetsGone, what)
	}
	w.Logger.Warn("skipping lost records: "+what, "topic", f.partition.Topic, "partition", f.partition.Index, "offsets", start[0]-at)
	f.SeekTo(start[0])
	return nil
}

// bounds returns the log starts and high watermarks of partitions.
func (e *env) bounds(ctx context.Context, partitions []wire.Partition) (start, end []int64, err error) {
	if start, err = e.Cluster.ListOffsets(ctx, plan.Earliest, partitions); err == nil {
		end, err = e.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	}
	return start, end, err
}

// mark stamps the copies of running tasks: nobody else wrote their changelogs
// while the coordinator vouched for this member.
func (w *worker) mark() error {
	var confirmedAt int64
	w.table.locked(func() {
		if w.table.session == w.jobsSession {
			confirmedAt = w.table.confirmedAt
		}
	})
	for _, j := range w.jobs {
		for _, p := range j.changelogs {
			if c, ok := w.Disk.Checkpoint(p); ok && c.CaughtUpAt < confirmedAt {
				c.CaughtUpAt = confirmedAt
				w.batch.Mark(p, c)
			}
		}
	}
	return w.batch.Apply()
}
