package runtime

import (
	"context"
	"errors"
	"maps"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// findReturns looks for the topics that dead letters are sent back through. The
// command that sends them makes those, so most applications never have one.
func (j *janitor) findReturns(ctx context.Context) error {
	var names []string
	for _, stage := range j.Plan.Stages {
		names = append(names, stage.Returns)
	}
	meta, err := j.Cluster.Describe(ctx, names)
	if errors.Is(err, cluster.ErrDenied) { // the application's rights name its other topics one by one
		return nil
	} else if err != nil {
		return err
	}
	if !maps.Equal(meta.Topics, j.news.read().returns) {
		j.news.publish(func(b *bulletin) { b.returns = meta.Topics })
	}
	return j.warnOfStranded(ctx, meta)
}

// warnOfStranded tells of letters for tasks that a stage has lost, with the widest topic of a set.
func (j *janitor) warnOfStranded(ctx context.Context, meta cluster.Metadata) error {
	var unread []wire.Partition
	for _, stage := range j.Plan.Stages {
		for n := j.catalog.layout.Tasks[stage.Name]; n < meta.Topics[stage.Returns].Partitions; n++ {
			unread = append(unread, wire.Partition{Topic: stage.Returns, Index: n})
		}
	}
	if len(unread) == 0 {
		return nil
	}
	ends, err := j.Cluster.ListOffsets(ctx, plan.Latest, unread)
	if errors.Is(err, cluster.ErrDenied) {
		return nil
	} else if err != nil {
		return err
	}
	for i, p := range unread {
		if ends[i] > j.stranded[p] {
			j.stranded[p] = ends[i]
			j.Logger.Warn("dead letters were sent back to a task that its stage no longer has, and wait unless it took them in its time; "+
				"to have them read, give one of the source's topics that many partitions", "topic", p.Topic, "partitions", p.Index+1)
		}
	}
	return nil
}

// attachReturns has a task read its partition of the returns topic, once there is one.
func (w *worker) attachReturns(j *job, topic cluster.Topic) error {
	if topic.Partitions <= j.partition || j.returns != nil && j.returnsID == topic.ID {
		return nil
	}
	if j.returns != nil { // the topic was made again
		j.leaveBy = w.Host.Now()
		return nil
	}
	p := wire.Partition{Topic: j.stage.Returns, Index: j.partition}
	feed := w.Cluster.Feed(cluster.FeedSpec{Partition: p, TopicID: topic.ID, Wake: w.wake.Notify})
	j.returns, j.returnsID = &inputFeed{Feed: feed, input: &plan.Input{Topic: p.Topic}, partition: p, end: wire.EndOfTime}, topic.ID
	return j.task.Attach(j.returns, topic.ID[:])
}

// checkReturns lets a task run on without a returns topic that has been deleted.
func (j *job) checkReturns() error {
	if j.returns == nil || errors.Is(j.returns.Err(), cluster.ErrMissingTopic) {
		return nil
	}
	return j.returns.Err()
}
