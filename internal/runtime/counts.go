package runtime

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A stage without state may read topics of any partition counts, and a set's topics come and go.
// Its task 0 logs each one's count, so that a later run can tell which have grown, and which are gone.

// noteCounts brings that record up to date, and warns of a set's topics that went while nothing watched them.
func (w *worker) noteCounts(j *job) error {
	if j.stage.Stateful || j.partition != 0 {
		return nil
	}
	logged, prefix := map[string]int32{}, []byte(task.CountLayout)
	err := j.readers[0].Scan(prefix, wire.Successor(prefix), func(key, value []byte) bool {
		logged[string(key[len(prefix):])] = task.DecodeCount(value)
		return true
	})
	if err != nil {
		return err
	}
	for _, in := range j.stage.Inputs {
		if count := w.catalog.topics[in.Topic].Partitions; in.Kind == plan.Source && logged[in.Topic] != count {
			w.logLater(j, []byte(task.CountLayout+in.Topic), task.EncodeCount(count))
		}
		delete(logged, in.Topic)
	}
	for _, topic := range slices.Sorted(maps.Keys(logged)) {
		if i := slices.IndexFunc(j.stage.Inputs, func(in *plan.Input) bool { return in.Set != nil && in.Set.Has(topic) }); i >= 0 {
			w.Logger.Warn("a topic that a source has read is gone, with any records that had not been read; "+
				"if nobody deleted it, let the principal describe it again", "source", j.stage.Inputs[i].Set.Name, "topic", topic)
		}
		w.logLater(j, []byte(task.CountLayout+topic), nil)
	}
	return nil
}

// checkCounts refuses to follow the growth of a source whose order matters.
func (e *env) checkCounts(ctx context.Context, meta cluster.Metadata) error {
	earlier, err := e.outgrownCounts(ctx, e.Plan, meta)
	for _, topic := range slices.Sorted(maps.Keys(earlier)) {
		err = errors.Join(err, plan.Outgrown(topic, earlier[topic], meta.Topics[topic].Partitions))
	}
	return err
}

// outgrownCounts returns the logged counts of such sources that have more partitions now. Those that are alone in their stage are the layout's to judge.
func (e *env) outgrownCounts(ctx context.Context, p *plan.Plan, meta cluster.Metadata) (map[string]int32, error) {
	earlier := map[string]int32{}
	for _, stage := range p.Stages {
		var lasts []wire.Partition
		for _, in := range stage.Inputs {
			if in.Ordered {
				lasts = append(lasts, wire.Partition{Topic: in.Topic, Index: meta.Topics[in.Topic].Partitions - 1})
			}
		}
		log, exists := meta.Topics[stage.Changelogs[0]]
		if lasts == nil || stage.ReadsOneTopic() || !exists {
			continue
		}
		// A topic whose last partition has been read has not grown since, which spares most starts the log.
		committed, err := e.Cluster.Committed(ctx, lasts, false)
		if err != nil {
			return nil, err
		} else if !slices.ContainsFunc(committed, func(c cluster.Committed) bool { return c.Offset < 0 }) {
			continue
		}
		logged := map[string][]byte{}
		spec := cluster.FeedSpec{Partition: wire.Partition{Topic: stage.Changelogs[0]}, TopicID: log.ID, Compacted: true}
		err = scan(ctx, e.Cluster, e.Host, spec, 0, e.SessionTimeout, func(r *wire.Record) bool {
			if bytes.HasPrefix(r.Key, []byte(task.CountLayout)) || bytes.HasPrefix(r.Key, []byte(task.TopicIDLayout)) {
				logged[string(r.Key)] = bytes.Clone(r.Value)
			}
			return true
		})
		if err != nil {
			return nil, err
		}
		for _, last := range lasts {
			t, had := meta.Topics[last.Topic], task.DecodeCount(logged[task.CountLayout+last.Topic])
			// One that was created again has not grown, and its tasks refuse it.
			if had > 0 && had < t.Partitions && bytes.Equal(logged[task.TopicIDLayout+last.Topic], t.ID[:]) {
				earlier[last.Topic] = had
			}
		}
	}
	return earlier, nil
}
