package runtime

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
)

// matchInterval is how often an instance looks for new topics of its sets. A pattern takes a listing of all.
const matchInterval = 5000

// Match returns the plan for the topics that exist now, and for the generation of internal ones that is in force. It waits until each set has one,
// and returns nothing if the context ends first.
func Match(ctx context.Context, cfg Config) (matched *plan.Plan, _ error) {
	if len(cfg.Plan.Sets()) == 0 && cfg.Batch != nil {
		return cfg.Plan, nil
	}
	in := New(cfg)
	reach := in.firstContact()
	var mistake error
	err := in.persist(ctx, func() error {
		generation, err := Generation(ctx, in.Cluster, in.Host, in.Plan.AppID, in.SessionTimeout)
		if err = reach(err); err != nil {
			return err
		}
		topics, err := in.candidates(ctx)
		if err != nil {
			return err
		}
		if matched, mistake = in.Plan.Match(topics); mistake == nil {
			matched, mistake = matched.InGeneration(generation)
		}
		if mistake != nil {
			return nil //nolint:nilerr // it is final
		}
		for _, set := range matched.Sets() {
			if len(matched.Members(set)) > 0 {
				continue
			}
			err := fmt.Errorf("the source %q has no topic yet among %s; create one, or check that the principal may describe it", set.Name, set)
			if in.Batch != nil {
				return fmt.Errorf("%w: %w", cluster.ErrMissingTopic, err)
			}
			return err
		}
		return nil
	})
	if err != nil && ctx.Err() != nil && !cluster.Fatal(err) {
		return nil, nil //nolint:nilnil // a stop is no error
	}
	if mistake != nil || err != nil {
		return nil, cmp.Or(mistake, err)
	}
	for _, set := range matched.Sets() {
		in.Logger.Info("found a source's topics", "source", set.Name, "topics", len(matched.Members(set)))
		for _, topic := range set.Topics {
			if !slices.Contains(matched.Members(set), topic) {
				in.Logger.Warn("a source's topic does not exist, and is read once it does; check its name", "source", set.Name, "topic", topic)
			}
		}
	}
	return matched, nil
}

// candidates lists the topics that may belong to a set. Beside those that exist, it has those that a set
// names and the principal may not see, so that the start-up check reports them with all else that is amiss.
func (e *env) candidates(ctx context.Context) (topics []string, _ error) {
	var named []string
	for _, set := range e.Plan.Sets() {
		named = append(named, set.Topics...)
	}
	if len(named) > 0 {
		access, err := e.access(ctx, named)
		if err != nil {
			return nil, err
		}
		topics = slices.AppendSeq(slices.Collect(maps.Keys(access.Topics)), maps.Keys(access.Denied))
	}
	if slices.ContainsFunc(e.Plan.Sets(), func(set *plan.Set) bool { return set.Pattern != nil }) {
		meta, err := e.Cluster.Describe(ctx, nil)
		if err != nil {
			return nil, err
		}
		topics = slices.AppendSeq(topics, maps.Keys(meta.Topics))
	}
	return slices.Compact(slices.Sorted(slices.Values(topics))), nil
}

// findMembers starts again when a set has gained a topic.
func (j *janitor) findMembers(ctx context.Context) error {
	topics, err := j.candidates(ctx)
	for _, set := range j.Plan.Sets() {
		for _, topic := range topics {
			if set.Has(topic) && !slices.Contains(j.Plan.Members(set), topic) {
				j.Logger.Info("a source has a new topic; starting again", "source", set.Name, "topic", topic)
				return ErrRestart
			}
		}
	}
	return err
}

// lostMember starts again if a topic that has been deleted belongs to a set, and otherwise returns nil.
func (e *env) lostMember(topic string) error {
	for _, set := range e.Plan.Sets() {
		if slices.Contains(e.Plan.Members(set), topic) {
			e.Logger.Warn("a source's topic was deleted, with any records that had not been read; starting again without it", "source", set.Name, "topic", topic)
			return ErrRestart
		}
	}
	return nil
}
