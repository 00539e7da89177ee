package runtime

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// firstContact returns a filter for the errors of a call that is repeated at the start.
// It makes them final if Kafka has not answered once within StartTimeout.
func (e *env) firstContact() func(error) error {
	began, answered := e.Host.Now(), false
	return func(err error) error {
		if answered = answered || err == nil; !answered && !final(err) && e.Host.Now()-began >= e.StartTimeout {
			return fmt.Errorf("%w: %w; check the Brokers option, and whether they need TLS or SASL", cluster.ErrUnreachable, err)
		}
		return err
	}
}

// prepare checks and creates the topics, and lays the tasks out.
func (in *Instance) prepare(ctx context.Context) error {
	c := &catalog{admin: in.Cluster, now: in.Host.Now, commitTime: in.CommitInterval + in.SessionTimeout,
		destinations: map[string]destination{}, warned: map[string]bool{}}
	uses := topicUses(in.Plan)
	c.uses, in.lookups = uses, lookupTopicsOf(in.Plan)
	began, reach := in.Host.Now(), in.firstContact()
	err := in.persist(ctx, func() error {
		access, err := in.access(ctx, slices.Sorted(maps.Keys(uses)))
		if err = reach(err); err != nil {
			return err
		}
		if in.drain != nil {
			in.drain.hold(access.Metadata)
		}
		return in.inspect(ctx, c, access, in.Host.Now()-began < missingGrace)
	})
	if err != nil {
		return err
	}
	var slots []*slot
	for _, stage := range in.Plan.Stages {
		shape := balance.Stage{Tasks: int(c.layout.Tasks[stage.Name]), Stateful: stage.Stateful}
		for _, input := range stage.Inputs {
			shape.Inputs = append(shape.Inputs, balance.Input{Topic: input.Topic, Partitions: int(c.layout.Partitions[input.Topic])})
			c.inputs = append(c.inputs, input.Topic)
		}
		c.topology.Stages = append(c.topology.Stages, shape)
		for n := range int32(shape.Tasks) {
			s := &slot{stage: stage, partition: n}
			for _, name := range stage.Changelogs {
				s.changelogs = append(s.changelogs, wire.Partition{Topic: name, Index: n})
			}
			slots = append(slots, s)
		}
	}
	c.topology.Fingerprint = in.Plan.Fingerprint(c.layout)
	in.workerCount = max(min(in.Workers, len(slots)), 1)
	workers := make([]*worker, in.workerCount)
	for i := range workers {
		workers[i] = newWorker(in.env, in.table, in.news, i)
	}
	// Status and Locate may be reading these already.
	in.table.locked(func() { in.catalog, in.table.slots, in.table.workers = c, slots, workers })
	return in.persist(ctx, func() error {
		if err := in.checkAbandoned(ctx); err != nil {
			return err
		}
		return in.setLimits(ctx, in.news)
	})
}

func (e *env) access(ctx context.Context, topics []string) (cluster.Access, error) {
	if inspector, ok := e.Cluster.(cluster.Inspector); ok {
		return inspector.Access(ctx, topics)
	}
	meta, err := e.Cluster.Describe(ctx, topics)
	return cluster.Access{Metadata: meta}, err
}

// sourcePartitions lists the input partitions of the given kinds.
func (e *env) sourcePartitions(kinds ...plan.InputKind) (partitions []wire.Partition) {
	for _, stage := range e.Plan.Stages {
		for _, input := range stage.Inputs {
			if slices.Contains(kinds, input.Kind) {
				partitions = append(partitions, e.catalog.partitions(input.Topic)...)
			}
		}
	}
	return partitions
}
