package runtime

import (
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/provision"
)

// Provision lists what a plan needs of a cluster that has none of its internal topics yet.
func Provision(p *plan.Plan, policy TopicPolicy, replicas int) *provision.List {
	l := &provision.List{Version: provision.Version, AppID: p.AppID}
	uses, counts := topicUses(p), partitionCounts(p, policy)
	for _, set := range p.Sets() {
		delete(uses, set.Name) // it is no topic's
		for _, name := range set.Topics {
			uses[name] = useSource
		}
		l.Notes = append(l.Notes, fmt.Sprintf("As a partition count, %s stands for the greatest among %s.", set.Name, set))
		if set.Pattern != nil {
			l.Notes = append(l.Notes, fmt.Sprintf("Grant Read on each topic that matches %s. Those that the principal may not describe are not read.", set.Pattern))
		}
	}
	var optional []provision.ACL
	for _, name := range slices.Sorted(maps.Keys(uses)) {
		u := uses[name]
		may := func(operation, without string) {
			optional = append(optional, provision.ACL{Resource: "topic", Name: name, Operations: []string{operation}, Without: without})
		}
		operations := neededRights(p, name, u)
		if !u.internal() {
			may("DescribeConfigs", "the topic's limits are learned from refusals, and its retention is not checked")
		} else {
			t := counts[name]
			t.Name, t.Kind, t.ReplicationFactor = name, kinds[u], replicas
			t.Settings, t.Hints = policy.settings(u)
			l.Topics = append(l.Topics, t)
			if !policy.NoCreation {
				operations = append(operations, "Create")
			}
			if !policy.NoCreation && plan.IsWatermarkLog(name) && len(t.PartitionsOf) > 0 {
				may("Alter", "the run stops when a source gains partitions")
			}
		}
		if u == useRepartition {
			may("Delete", "processed records stay until their retention ends")
		}
		l.ACLs = append(l.ACLs, provision.ACL{Resource: "topic", Name: name, Operations: operations})
	}
	l.ACLs = slices.Concat(l.ACLs, []provision.ACL{
		{Resource: "group", Name: p.AppID, Operations: []string{"Read"}},
		{Resource: "transactional-id", Name: p.AppID + "-", Prefixed: true, Operations: []string{"Write"}},
	}, optional, []provision.ACL{
		{Resource: "topic", Name: plan.ReturnsPrefix(p.AppID), Prefixed: true, Operations: []string{"Read"}, Without: "results that are sent back from the dead letters are not seen"},
	})
	l.Notes = append(l.Notes, "The command that sends dead letters back creates "+plan.ReceiptsTopic(p.AppID)+", and topics that start with "+plan.ReturnsPrefix(p.AppID))
	if slices.ContainsFunc(p.Stages, choosesTopics) {
		l.Notes = append(l.Notes, "A sink chooses its topic for each record. Grant Write on each topic that it may choose.")
	}
	return l
}

func choosesTopics(stage *plan.Stage) bool {
	return slices.ContainsFunc(stage.Steps, func(s *plan.Step) bool { return s.Kind == "sink" && s.Sink == nil })
}

// neededRights returns the operations on a topic that exists, without which a plan cannot run.
func neededRights(p *plan.Plan, name string, u use) (operations []string) {
	read := u == useChangelog || slices.Contains(p.Globals, name) || slices.ContainsFunc(p.Stages, func(stage *plan.Stage) bool {
		return slices.ContainsFunc(stage.Inputs, func(in *plan.Input) bool {
			return in.Topic == name || in.Set != nil && slices.Contains(in.Set.Topics, name)
		})
	})
	written := u.internal() || slices.ContainsFunc(p.Stages, func(stage *plan.Stage) bool {
		return slices.ContainsFunc(stage.Sinks, func(sink plan.Sink) bool { return sink.Topic == name })
	})
	if read {
		operations = append(operations, "Read")
	}
	if written {
		operations = append(operations, "Write")
	}
	if u.internal() {
		operations = append(operations, "DescribeConfigs")
	}
	return operations
}

// partitionCounts is [TopicPolicy.layout] with the sources' names in place of their counts.
func partitionCounts(p *plan.Plan, policy TopicPolicy) map[string]provision.Topic {
	counts := map[string]provision.Topic{p.DeadLetter: {Partitions: 1}}
	for i, stage := range p.Stages {
		var count provision.Topic
		for _, in := range stage.Inputs {
			if in.Kind != plan.Repartition {
				count.PartitionsOf = append(count.PartitionsOf, in.Topic)
			}
		}
		if count.PartitionsOf == nil {
			count.Partitions = policy.Partitions
		}
		follows := count.PartitionsOf == nil && count.Partitions == 0
		for _, writer := range p.Stages[:i] {
			if follows && slices.ContainsFunc(stage.Inputs, func(in *plan.Input) bool { return slices.Contains(writer.Repartitions, in.Topic) }) {
				count.PartitionsOf = append(count.PartitionsOf, counts[writer.Changelogs[0]].PartitionsOf...)
				count.Partitions = max(count.Partitions, counts[writer.Changelogs[0]].Partitions)
			}
		}
		if count.PartitionsOf = slices.Compact(slices.Sorted(slices.Values(count.PartitionsOf))); len(count.PartitionsOf) == 0 {
			count.Partitions = max(count.Partitions, 1)
		}
		for _, name := range stage.Changelogs {
			counts[name] = count
		}
		for _, in := range stage.Inputs {
			counts[in.Topic] = count
		}
	}
	return counts
}
