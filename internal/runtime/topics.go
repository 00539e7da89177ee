package runtime

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A use is what an application does with a topic.
type use uint8

const (
	useSink use = iota
	useSource
	useLink // a sink that carries watermarks
	useChangelog
	useRepartition
	useDeadLetter
)

func (u use) internal() bool { return u >= useChangelog }

func topicUses(p *plan.Plan) map[string]use {
	uses := map[string]use{p.DeadLetter: useDeadLetter}
	note := func(u use, names ...string) {
		for _, name := range names {
			uses[name] = max(uses[name], u)
		}
	}
	note(useSource, p.Globals...)
	for _, stage := range p.Stages {
		note(useChangelog, stage.Changelogs...)
		note(useRepartition, stage.Repartitions...)
		for _, input := range stage.Inputs {
			note(useSource, input.Topic)
		}
		for _, sink := range stage.Sinks {
			note(useSink, sink.Topic)
			if sink.Link {
				note(useLink, sink.Topic)
			}
		}
	}
	return uses
}

// checkAbandoned refuses to go on while a repartition topic that the topology
// no longer has holds records that were never processed.
func (e *env) checkAbandoned(ctx context.Context) error {
	meta, err := e.Cluster.Describe(ctx, nil)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(meta.Topics)) {
		generation, ours := plan.GenerationOf(e.Plan.AppID, name)
		if _, used := e.catalog.topics[name]; used || !ours || generation != e.Plan.Generation || !strings.HasSuffix(name, "-repartition") {
			continue
		}
		for n := range meta.Topics[name].Partitions {
			p := wire.Partition{Topic: name, Index: n}
			if unread, err := e.holdsUnread(ctx, p, meta.Topics[name].ID); err != nil {
				return err
			} else if unread {
				return fmt.Errorf("%w: it no longer reads %s, whose partition %d holds records that were never processed; run the earlier topology until its lag is 0, or delete the topic to give them up",
					wire.ErrIncompatible, name, n)
			}
		}
	}
	return nil
}

// holdsUnread looks past the group's offset, where markers and watermarks do not count.
func (e *env) holdsUnread(ctx context.Context, p wire.Partition, id [16]byte) (unread bool, _ error) {
	committed, err := e.Cluster.Committed(ctx, []wire.Partition{p}, false)
	if err != nil {
		return false, err
	}
	err = scan(ctx, e.Cluster, e.Host, cluster.FeedSpec{Partition: p, TopicID: id}, committed[0].Offset, e.SessionTimeout, func(r *wire.Record) bool {
		unread = isData(r)
		return !unread
	})
	return unread, err
}

func isData(r *wire.Record) bool {
	var e wire.Envelope
	return e.Parse(r.Value) != nil || e.HasPayload
}
