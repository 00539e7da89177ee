package runtime

import (
	"context"
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
)

// checkSources keeps a commit from moving time past a partition that nobody reads
// yet: a record that was written after its topic grew must not close a window
// before the new partitions are in the minimum. If Kafka does not answer, the
// commit will find that out by itself.
func (w *worker) checkSources(ctx context.Context, offsets []task.Offset) error {
	var names []string
	for _, o := range offsets {
		if !plan.OwnsTopic(w.Plan.AppID, o.Topic) && !slices.Contains(names, o.Topic) {
			names = append(names, o.Topic)
		}
	}
	if names == nil || w.Batch != nil {
		return nil
	}
	meta, _ := w.Cluster.Describe(ctx, names)
	for _, name := range names {
		if was, is := w.catalog.topics[name], meta.Topics[name]; is.ID == was.ID && is.Partitions > was.Partitions {
			w.Logger.Info("a topic gained partitions; starting again", "topic", name, "from", was.Partitions, "to", is.Partitions)
			return ErrRestart
		}
	}
	return nil
}
