package runtime

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/rescale"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// RescalerID is the instance id of every rescale, so that a later one fences an earlier.
const RescalerID = "rescale"

// maxSetbacks is how often a rescale starts over after Kafka has failed it.
const maxSetbacks = 5

// A rescaler moves an application to the partition counts that it would get if it were new:
//
//  1. If a source has grown, it restores the state, and finds out how that source's keys are placed.
//  2. It drains. That is ordinary processing, and may be cut short at any point.
//  3. It copies the state to the topics of a new generation, which nothing reads yet.
//  4. One transaction fills their watermark logs, and marks the old ones. That is the switch.
//  5. It deletes the other generations' topics.
//
// Whatever it finds half done is of no use, and a further run starts again.
type rescaler struct {
	*env
	started func(*Instance)

	from, to     rescale.Side
	held         map[string]int32
	cuts         map[string]task.Cut
	ends         map[wire.Partition]int64
	partitioners map[string]wire.Partitioner
}

// Rescale needs a plan from [Match], and a cluster that has [RescalerID]. It tells of each instance that it starts.
func Rescale(ctx context.Context, cfg Config, started func(*Instance)) error {
	cfg.Batch, cfg.Schedule, cfg.Gathering, cfg.Standbys = nil, 0, Gathering{}, 0
	r := &rescaler{env: New(cfg).env, started: started}
	for setbacks := 0; ; {
		err := r.attempt(ctx)
		switch {
		case ctx.Err() != nil && err != nil:
			return fmt.Errorf("the rescale was cut short, and nothing is lost; run it again: %w", context.Cause(ctx))
		case err == nil || final(err) && !errors.Is(err, ErrRestart) || isTaskFailure(err):
			return err
		case !errors.Is(err, rescale.ErrUnsettled):
			r.Logger.Warn("rescale: starting over", "error", err)
		}
		if setbacks++; setbacks > maxSetbacks {
			return fmt.Errorf("the rescale kept failing, and nothing is lost; run it again: %w", err)
		}
	}
}

// A taskFailure is whatever would have stopped an ordinary run.
type taskFailure struct{ error }

func (f taskFailure) Unwrap() error { return f.error }

func isTaskFailure(err error) bool {
	_, ok := errors.AsType[taskFailure](err)
	return ok
}

func (r *rescaler) attempt(ctx context.Context) error {
	if err := r.persist(ctx, func() error { return r.layOut(ctx) }); err != nil {
		return err
	}
	if !rescale.Differs(r.from, r.to) {
		r.Logger.Info("rescale: the partition counts are already right")
		return r.cleanUp(ctx, r.from.Plan.Generation)
	}
	if err := r.awaitEmptyGroup(ctx); err != nil {
		return err
	}
	r.cuts, r.ends, r.partitioners = map[string]task.Cut{}, map[wire.Partition]int64{}, map[string]wire.Partitioner{}
	if len(r.held) > 0 {
		if err := r.runDrain(ctx, &drain{still: true}, r.surveyGrowth); err != nil {
			return err
		}
	}
	if err := r.runDrain(ctx, &drain{Drain: task.Drain{Cuts: r.cuts}, ends: r.ends}, r.move); err != nil {
		return err
	}
	return r.cleanUp(ctx, r.to.Plan.Generation)
}

// layOut finds the two sides. It goes by Kafka alone, so it also tells how an attempt with an unknown outcome has ended.
func (r *rescaler) layOut(ctx context.Context) error {
	generation, err := Generation(ctx, r.Cluster, r.Host, r.Plan.AppID, r.SessionTimeout)
	if err != nil {
		return err
	}
	meta, err := r.Cluster.Describe(ctx, nil)
	if err != nil {
		return err
	}
	counts, users := map[string]int32{}, cluster.Metadata{Topics: map[string]cluster.Topic{}}
	for name, t := range meta.Topics {
		if counts[name] = t.Partitions; !plan.OwnsTopic(r.Plan.AppID, name) {
			users.Topics[name] = t
		}
	}
	if r.from.Plan, err = r.Plan.InGeneration(generation); err != nil {
		return taskFailure{err}
	}
	for _, stage := range r.from.Plan.Stages {
		for _, in := range stage.Inputs {
			if in.Kind != plan.Repartition && counts[in.Topic] == 0 {
				return fmt.Errorf("%w: %s; create it, or let the application describe it", cluster.ErrMissingTopic, in.Topic)
			}
		}
	}
	earlier, err := r.outgrownCounts(ctx, r.from.Plan, meta)
	if err != nil {
		return err
	}
	if r.held, err = rescale.Hold(r.from.Plan, counts, earlier); err != nil {
		return err
	}
	(&drain{held: r.held}).hold(meta)
	if r.from.Layout, err = r.Topics.layout(r.from.Plan, meta); err != nil {
		return err
	}
	for usable := false; !usable && err == nil; {
		generation++
		if r.to.Plan, err = r.Plan.InGeneration(generation); err != nil {
			return taskFailure{err}
		}
		if r.to.Layout, err = r.Topics.layout(r.to.Plan, users); err == nil {
			usable, err = r.isUnused(ctx, counts)
		}
	}
	return err
}

// isUnused reports whether those of the new generation's topics that exist are empty, and of the right size.
func (r *rescaler) isUnused(ctx context.Context, counts map[string]int32) (bool, error) {
	var partitions []wire.Partition
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if g, ours := plan.GenerationOf(r.Plan.AppID, name); !ours || g != r.to.Plan.Generation {
			continue
		} else if counts[name] != r.to.Layout.Partitions[name] {
			return false, nil
		}
		for n := range counts[name] {
			partitions = append(partitions, wire.Partition{Topic: name, Index: n})
		}
	}
	ends, err := r.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	return !slices.ContainsFunc(ends, func(end int64) bool { return end > 0 }), err
}

// awaitEmptyGroup spares a running application the rebalance. It waits for as long as a killed instance stays a member.
func (r *rescaler) awaitEmptyGroup(ctx context.Context) error {
	const interval, grace = 250, 2000
	for deadline, timer, told := r.Host.Now()+r.SessionTimeout+grace, r.Host.NewSignal(), false; ctx.Err() == nil; timer.Wait(ctx, r.Host.Now()+interval) {
		shares, _ := r.Cluster.Shares(ctx) // the drain finds out for certain
		if !slices.ContainsFunc(shares, func(data []byte) bool {
			share, err := balance.DecodeShare(data)
			return err != nil || share.Members[share.You].Instance != RescalerID
		}) {
			return nil
		}
		if r.Host.Now() >= deadline {
			return errNotAlone
		} else if !told {
			told = true
			r.Logger.Info("rescale: waiting for the application's instances to stop")
		}
	}
	return ctx.Err()
}

func (r *rescaler) runDrain(ctx context.Context, d *drain, then func(context.Context, *Instance, cluster.Membership) error) error {
	cfg := r.Config
	cfg.Plan, cfg.drain, d.held = r.from.Plan, d, r.held
	outcome := errors.New("the drain was cut short")
	d.then = func(ctx context.Context, in *Instance, membership cluster.Membership) {
		if outcome = errors.Join(in.checkDrained(ctx), in.checkCopies(ctx)); outcome == nil {
			outcome = then(ctx, in, membership)
		}
	}
	in := New(cfg)
	r.started(in)
	// Once the switch has committed, an instance that joins is no fault.
	if err := in.Run(ctx); err != nil && outcome != nil {
		if errors.Is(err, ErrRestart) {
			return err
		}
		return taskFailure{err}
	}
	return outcome
}

// surveyGrowth reads the state's keys and the unread records of the sources that have grown, and changes nothing.
func (r *rescaler) surveyGrowth(ctx context.Context, in *Instance, _ cluster.Membership) error {
	return r.Disk.Snapshot(func(view disk.View) error {
		for _, stage := range r.from.Plan.Stages {
			if !slices.ContainsFunc(stage.Inputs, func(input *plan.Input) bool { return r.held[input.Topic] > 0 }) {
				continue
			}
			growth, err := rescale.NewGrowth(r.from, stage, r.to.Layout.Tasks[stage.Name], view.Replica)
			if err != nil {
				return err
			}
			for _, part := range growth.Parts(r.from.Layout, r.to.Layout) {
				if err := r.findCut(ctx, part, in.catalog); err != nil {
					return err
				}
			}
		}
		r.spareLookups(in.lookups)
		return nil
	})
}

func (r *rescaler) findCut(ctx context.Context, growth *rescale.Growth, c *catalog) error {
	var grown []string
	for _, input := range growth.Inputs {
		if r.held[input.Topic] == 0 {
			continue
		}
		if err := r.observe(ctx, growth, input.Topic, c.topics[input.Topic]); err != nil {
			return err
		}
		grown = append(grown, input.Topic)
	}
	cut, err := growth.Cut()
	if err != nil {
		return err
	}
	maps.Copy(r.cuts, cut.Topics)
	maps.Copy(r.ends, cut.Ends)
	r.partitioners[growth.Stage.Name] = cut.Partitioner
	r.Logger.Info("rescale: found how the producers place keys", "stage", growth.Stage.Name, "topics", grown, "partitioner", cut.Partitioner)
	if cut.Strays > 0 {
		r.Logger.Warn("rescale: some unread records are not where that partitioner puts them; they will be dead letters, or be read in no set order if the stage has no state",
			"stage", growth.Stage.Name, "records", cut.Strays)
	}
	return nil
}

// spareLookups keeps from the drain the records that were written after a row which it does not take.
func (r *rescaler) spareLookups(lookups lookupTopics) {
	firstRow := wire.EndOfTime
	for topic, cut := range r.cuts {
		if lookups.tables[topic] {
			firstRow = min(firstRow, cut.Until)
		}
	}
	for topic, cut := range r.cuts {
		if firstRow < wire.EndOfTime && lookups.streams[topic] && !lookups.tables[topic] {
			cut.LeavesFrom, cut.Until = &firstRow, min(cut.Until, firstRow)
			r.cuts[topic] = cut
		}
	}
}

func (r *rescaler) observe(ctx context.Context, growth *rescale.Growth, name string, t topic) error {
	partitions := make([]wire.Partition, r.to.Layout.Partitions[name])
	for n := range partitions {
		partitions[n] = wire.Partition{Topic: name, Index: int32(n)}
	}
	committed, err := r.Cluster.Committed(ctx, partitions, false)
	for i := 0; err == nil && i < len(partitions); i++ {
		p := partitions[i]
		spec := cluster.FeedSpec{Partition: p, TopicID: t.ID, Compacted: t.compacted() || t.settings == nil}
		err = scan(ctx, r.Cluster, r.Host, spec, growth.From(p, committed[i].Offset), r.SessionTimeout, func(record *wire.Record) bool {
			growth.Observe(p, record)
			return true
		})
	}
	return err
}

// cleanUp deletes the plan's topics of other generations. The watermark logs of the first and of
// the latest before this one stay, with their marks, to stop an instance that takes them for current.
func (r *rescaler) cleanUp(ctx context.Context, current int) error {
	meta, err := r.Cluster.Describe(ctx, nil)
	if err != nil {
		return err
	}
	uses := topicUses(r.from.Plan)
	var spent []string
	for _, name := range slices.Sorted(maps.Keys(meta.Topics)) {
		g, ours := plan.GenerationOf(r.Plan.AppID, name)
		_, planned := uses[plan.Renamed(r.Plan.AppID, name, r.from.Plan.Generation)]
		marked := plan.IsWatermarkLog(name) && (g == 0 || g == r.from.Plan.Generation)
		// A later generation may be that of a rescale under way, unless this one has just had the group to itself.
		if ours && planned && g < current && !marked {
			spent = append(spent, name)
		}
	}
	if len(spent) == 0 {
		return nil
	}
	if r.Topics.NoCreation {
		r.Logger.Warn("rescale: these topics are no longer used; delete them", "topics", spent)
	} else if err := r.Cluster.Delete(ctx, spent); err != nil {
		r.Logger.Warn("rescale: topics that are no longer used could not be deleted; delete them, or rescale again", "topics", spent, "error", err)
	}
	return r.Disk.Drop(slices.DeleteFunc(r.Disk.Partitions(), func(p wire.Partition) bool { return !slices.Contains(spent, p.Topic) })...)
}
