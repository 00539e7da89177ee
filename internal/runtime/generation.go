package runtime

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Generation returns that of an application's internal topics: the latest whose rescale has
// committed. The watermark logs of a generation are empty until then, since they are written last.
func Generation(ctx context.Context, c cluster.Cluster, host Host, appID string, patience int64) (generation int, _ error) {
	meta, err := c.Describe(ctx, nil)
	if err != nil {
		return 0, err
	}
	for _, name := range slices.Sorted(maps.Keys(meta.Topics)) {
		if g, ours := plan.GenerationOf(appID, name); ours && g > generation && plan.IsWatermarkLog(name) {
			err := scan(ctx, c, host, cluster.FeedSpec{Partition: wire.Partition{Topic: name}, TopicID: meta.Topics[name].ID, Compacted: true}, 0, patience,
				func(*wire.Record) bool {
					generation = g
					return false
				})
			if err != nil {
				return 0, err
			}
		}
	}
	return generation, nil
}

// scan visits a partition's committed records from an offset, or from its start if that is later, until visit
// returns false or it is at the end that the partition has now. It gives up if nothing comes for a while.
func scan(ctx context.Context, c cluster.Cluster, host Host, spec cluster.FeedSpec, from, patience int64, visit func(*wire.Record) bool) error {
	start, err := c.ListOffsets(ctx, plan.Earliest, []wire.Partition{spec.Partition})
	if err != nil {
		return err
	}
	end, err := c.ListOffsets(ctx, plan.Latest, []wire.Partition{spec.Partition})
	if from = max(from, start[0]); err != nil || from >= end[0] {
		return err
	}
	wake := host.NewSignal()
	spec.Wake = wake.Notify
	feed := c.Feed(spec)
	defer feed.Close()
	feed.SeekTo(from)
	for deadline := host.Now() + patience; ctx.Err() == nil && host.Now() < deadline; {
		records, position := feed.Next()
		for i := range records {
			if !visit(&records[i]) {
				return nil
			}
		}
		if err := feed.Err(); err != nil || position >= end[0] {
			return err
		}
		if position > from {
			from, deadline = position, host.Now()+patience
		} else {
			wake.Wait(ctx, deadline)
		}
	}
	return fmt.Errorf("reading %s[%d] took too long", spec.Topic, spec.Index)
}
