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
			if note(useSink, sink.Topic); sink.Link {
				note(useLink, sink.Topic)
			}
		}
	}
	return uses
}

// settings leaves nothing that matters to the broker's defaults.
func (u use) settings() map[string]string {
	s := map[string]string{
		"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1", // old event times must not expire
		"message.timestamp.type": "CreateTime", "max.message.bytes": "8388608",
	}
	switch u {
	case useChangelog: // only closed segments are compacted
		s["cleanup.policy"], s["segment.bytes"], s["segment.ms"], s["max.message.bytes"] = "compact", "67108864", "3600000", "1048588"
		s["delete.retention.ms"] = "86400000"
	case useRepartition: // only closed segments are freed by a purge
		s["segment.bytes"] = "67108864"
	}
	return s
}

// check refuses settings under which records would be lost or changed.
func (u use) check(name string, t topic) error {
	wrong := func(setting, why, want string) error {
		return fmt.Errorf("%w: %s has %s=%s, %s; set it to %s", cluster.ErrTopicSettings, name, setting, t.settings[setting], why, want)
	}
	switch {
	case u == useChangelog && (!t.compacted() || t.expires()):
		return wrong("cleanup.policy", "so state would expire", "compact")
	case u == useChangelog && t.maxBatchBytes() < 640<<10:
		return wrong("max.message.bytes", "which large state does not fit", "1048588")
	case (u == useRepartition || u == useLink || u == useDeadLetter) && t.compacted():
		return wrong("cleanup.policy", "so records would be compacted away unread", "delete")
	case u != useRepartition:
		return nil
	case t.number("retention.ms", -1) >= 0:
		return wrong("retention.ms", "so records with old event times would be deleted unread", "-1")
	case t.number("retention.bytes", -1) >= 0:
		return wrong("retention.bytes", "so a backlog would be deleted unread", "-1")
	case t.settings["message.timestamp.type"] == "LogAppendTime":
		return wrong("message.timestamp.type", "so event times would be overwritten", "CreateTime")
	}
	return nil
}

// checkAbandoned refuses to go on while a repartition topic that the topology
// no longer has holds records that were never processed.
func (in *Instance) checkAbandoned(ctx context.Context) error {
	meta, err := in.Cluster.Describe(ctx, nil)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(meta.Topics)) {
		if _, used := in.catalog.topics[name]; used || !plan.OwnsTopic(in.Plan.AppID, name) || !strings.HasSuffix(name, "-repartition") {
			continue
		}
		for n := range meta.Topics[name].Partitions {
			p := wire.Partition{Topic: name, Index: n}
			if unread, err := in.holdsUnread(ctx, p, meta.Topics[name].ID); err != nil {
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
func (in *Instance) holdsUnread(ctx context.Context, p wire.Partition, id [16]byte) (bool, error) {
	start, end, err := in.bounds(ctx, []wire.Partition{p})
	if err != nil {
		return false, err
	}
	committed, err := in.Cluster.Committed(ctx, []wire.Partition{p}, false)
	if err != nil {
		return false, err
	}
	wake := in.Host.NewSignal()
	feed := in.Cluster.Feed(cluster.FeedSpec{Partition: p, TopicID: id, Wake: wake.Notify})
	defer feed.Close()
	feed.SeekTo(max(start[0], committed[0].Offset))
	for deadline := in.Host.Now() + in.SessionTimeout; ctx.Err() == nil && in.Host.Now() < deadline; {
		records, position := feed.Next()
		if slices.ContainsFunc(records, isData) {
			return true, nil
		}
		if err := feed.Err(); err != nil || position >= end[0] {
			return false, err
		}
		if len(records) == 0 {
			wake.Wait(ctx, deadline)
		}
	}
	return false, fmt.Errorf("reading %s[%d] took too long", p.Topic, p.Index)
}

func isData(r wire.Record) bool {
	var e wire.Envelope
	return e.Parse(r.Value) != nil || e.HasPayload
}
