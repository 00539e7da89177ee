package runtime

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/rescale"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A drain is a run that has every task, and brings them to rest. It reads no more of the
// sources than it must, and all of the repartitions. Then its workers stop, and while it
// still has the group to itself, a rescale does its work.
type drain struct {
	task.Drain
	held map[string]int32         // the old partition counts of the sources that have grown
	ends map[wire.Partition]int64 // how far those must be read
	// still has it only restore, and read nothing at all.
	still bool
	// then is given the membership under which the tasks came to rest. No commit
	// under it succeeds once anyone else has joined.
	then func(context.Context, *Instance, cluster.Membership)

	rested *cluster.Membership // under the task table's lock
}

// errNotAlone ends a drain.
var errNotAlone = errors.New("an instance of the application is running; stop every one, and rescale again")

const (
	drainInterval    = 20
	progressLogEvery = 2000
)

// hold has the grown sources look as they did.
func (d *drain) hold(meta cluster.Metadata) {
	for name, partitions := range d.held {
		if t, ok := meta.Topics[name]; ok {
			t.Partitions = partitions
			meta.Topics[name] = t
		}
	}
}

// limitDrain stops the sources where they are. The exceptions are those that have grown, and
// the tables of lookups, which must have every row that was written before a record under way.
func (e *env) limitDrain(ctx context.Context, news *inputNews) error {
	partitions := e.sourcePartitions(plan.Source, plan.Link)
	if e.drain.still {
		partitions = e.sourcePartitions(plan.Source, plan.Link, plan.Repartition)
	}
	committed, err := e.Cluster.Committed(ctx, partitions, false)
	if err != nil {
		return err
	}
	ends, err := e.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	if err != nil {
		return err
	}
	limits := map[wire.Partition]int64{}
	for i, p := range partitions {
		switch {
		case e.drain.still:
			limits[p] = 0
		case e.lookups.tables[p.Topic]:
			limits[p] = ends[i]
		default:
			limits[p] = max(committed[i].Offset, e.drain.ends[p], 0)
		}
	}
	news.publish(func(b *bulletin) { b.limits = limits })
	return newJanitor(e, news, nil).findReturns(ctx)
}

// awaitRest ends the drain once no task has anything left to do.
func (in *Instance) awaitRest(ctx context.Context) error {
	var retry backoff
	for timer, loggedAt := in.Host.NewSignal(), in.Host.Now(); ctx.Err() == nil; timer.Wait(ctx, max(retry.until, in.Host.Now()+drainInterval)) {
		if now := in.Host.Now(); now >= loggedAt+progressLogEvery {
			loggedAt = now
			in.logDrain()
		}
		if in.settled() == nil {
			continue
		}
		switch err := in.checkDrained(ctx); {
		case errors.Is(err, rescale.ErrUnsettled):
		case final(err):
			return err
		case err != nil:
			in.backOff(ctx, &retry, err)
		default:
			membership := in.settled()
			in.table.locked(func() { in.drain.rested = membership })
			if membership != nil {
				return nil
			}
		}
	}
	return nil
}

// settled returns the membership under which every task runs here, and has reported that it is settled; or nil.
func (in *Instance) settled() (membership *cluster.Membership) {
	in.table.locked(func() {
		if !slices.ContainsFunc(in.table.slots, func(s *slot) bool { return !s.finished || s.role != Active || s.session != in.table.session }) {
			membership = new(in.table.membership)
		}
	})
	return membership
}

// checkDrained fails unless every input is committed as far as the drain reads it. The offsets are read
// before the ends, so all that has come of the committed records is within those.
func (in *Instance) checkDrained(ctx context.Context) error {
	partitions, limits := in.sourcePartitions(plan.Source, plan.Link, plan.Repartition), in.news.read().limits
	committed, err := in.Cluster.Committed(ctx, partitions, true)
	if err != nil {
		return err
	}
	ends, err := in.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	if err != nil {
		return err
	}
	for i, p := range partitions {
		if limit, limited := limits[p]; limited {
			ends[i] = limit
		}
		if committed[i].Pending || committed[i].Offset < ends[i] {
			return fmt.Errorf("%w: %s[%d] has unread records", rescale.ErrUnsettled, p.Topic, p.Index)
		}
	}
	return nil
}

// checkCopies fails unless the disk has all that is committed, which it may lack after a commit whose outcome was unknown.
func (in *Instance) checkCopies(ctx context.Context) error {
	var partitions []wire.Partition
	for _, s := range in.table.slots {
		partitions = append(partitions, s.changelogs...)
	}
	start, ends, err := in.bounds(ctx, partitions)
	if err != nil {
		return err
	}
	for i, p := range partitions {
		// A transaction adds a record and a marker at least, and a checkpoint may be short of one marker.
		if checkpoint, _ := in.Disk.Checkpoint(p); max(checkpoint.Offset, start[i])+1 < ends[i] {
			return fmt.Errorf("%w: %s[%d] has changed", rescale.ErrUnsettled, p.Topic, p.Index)
		}
	}
	return nil
}

func (in *Instance) logDrain() {
	var done, left, unread int64
	for _, t := range in.Status().Tasks {
		done, left = done+t.Restore.Done, left+t.Restore.Left
		for i := 0; t.Running != nil && i < len(t.Ends); i++ {
			if input := t.Running.Inputs[i]; in.catalog.uses[input.Topic] == useRepartition {
				unread += max(t.Ends[i]-input.Position, 0)
			}
		}
	}
	if left > 0 {
		in.Logger.Info("rescale: restoring the state", "percent", 100*done/(done+left), "records_left", left)
	} else {
		in.Logger.Info("rescale: finishing the work that is under way", "records_left", unread)
	}
}
