package runtime

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// setLimits lets the sources of a batch or micro-batch be read as far as they now reach.
func (e *env) setLimits(ctx context.Context, news *inputNews) error {
	if e.drain != nil {
		return e.limitDrain(ctx, news)
	} else if e.Batch == nil && e.Schedule == 0 {
		return nil
	}
	partitions := e.sourcePartitions(plan.Source, plan.Link)
	start, end, err := e.bounds(ctx, partitions)
	if err == nil {
		err = e.extendTables(ctx, partitions, end)
	}
	if err != nil {
		return err
	}
	news.publish(func(b *bulletin) {
		limits, floors := map[wire.Partition]int64{}, map[wire.Partition]int64{}
		for i, p := range partitions {
			limits[p], floors[p] = max(end[i], b.limits[p]), start[i]
		}
		b.limits, b.floors = limits, floors
	})
	return nil
}

// batchFinished is called under the lock.
func (in *Instance) batchFinished() bool {
	return in.Batch != nil && !slices.ContainsFunc(in.table.slots, func(s *slot) bool { return !s.finished })
}

// Finished reports whether a batch ran to its end.
func (in *Instance) Finished() (finished bool) {
	in.table.locked(func() { finished = len(in.table.slots) > 0 && in.batchFinished() })
	return finished
}

func (n *inputNews) batchProgress(inputs []task.InputStatus) (done, total int64) {
	b := n.read()
	for p, limit := range b.limits {
		total += limit - b.floors[p]
	}
	for _, input := range inputs {
		if limit, ok := b.limits[input.Partition]; ok {
			done += max(min(input.Committed, limit)-b.floors[input.Partition], 0)
		}
	}
	return done, total
}

// CleanUp deletes a batch's group and internal topics, but not its dead letters.
func CleanUp(ctx context.Context, admin cluster.Admin, p *plan.Plan, log *slog.Logger) error {
	uses := topicUses(p)
	maps.DeleteFunc(uses, func(_ string, u use) bool { return !u.internal() })
	meta, err := admin.Describe(ctx, slices.Sorted(maps.Keys(uses)))
	if err != nil {
		return err
	}
	var letters []wire.Partition
	for n := range meta.Topics[p.DeadLetter].Partitions {
		letters = append(letters, wire.Partition{Topic: p.DeadLetter, Index: n})
	}
	ends, err := admin.ListOffsets(ctx, plan.Latest, letters)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(ends, func(end int64) bool { return end > 0 }) {
		log.Warn("the batch set some records aside; their topic is kept", "topic", p.DeadLetter)
		delete(meta.Topics, p.DeadLetter)
	}
	return errors.Join(admin.DeleteGroup(ctx), admin.Delete(ctx, slices.Sorted(maps.Keys(meta.Topics))))
}
