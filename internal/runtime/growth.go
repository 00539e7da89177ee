package runtime

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
)

// checkSources keeps a commit from moving time past a partition that nobody reads
// yet: a record that was written after its topic grew must not close a window
// before the new partitions are in the minimum.
//
// It asks while the transaction is being written, which is after its records were
// read. The verdict must be taken before the transaction ends. If Kafka does not
// answer, the commit will find that out by itself.
func (w *worker) checkSources(ctx context.Context, offsets []task.Offset) (verdict func() error) {
	var names []string
	for _, o := range offsets {
		if !plan.OwnsTopic(w.Plan.AppID, o.Topic) && !slices.Contains(names, o.Topic) {
			names = append(names, o.Topic)
		}
	}
	// Nor may a lookup's record pass while a row that it needs lies in such a partition.
	if slices.ContainsFunc(names, func(name string) bool { return w.lookups.streams[name] }) {
		for _, name := range slices.Sorted(maps.Keys(w.lookups.tables)) {
			if !plan.OwnsTopic(w.Plan.AppID, name) && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	if names == nil || w.Batch != nil || w.drain != nil {
		return func() error { return nil }
	}
	var answer atomic.Pointer[cluster.Metadata]
	w.Host.Go(func() {
		meta, _ := w.Cluster.Describe(ctx, names)
		answer.Store(&meta)
		w.described.Notify()
	})
	deadline := w.Host.Now() + w.SessionTimeout/2 // the open transaction must not time out
	return func() error {
		for answer.Load() == nil {
			if ctx.Err() != nil || w.Host.Now() >= deadline {
				return ctx.Err()
			}
			w.described.Wait(ctx, deadline)
		}
		for _, name := range names {
			if was, is := w.catalog.topics[name], answer.Load().Topics[name]; is.ID == was.ID && is.Partitions > was.Partitions {
				w.Logger.Info("a topic gained partitions; starting again", "topic", name, "from", was.Partitions, "to", is.Partitions)
				return ErrRestart
			}
		}
		return nil
	}
}
