package runtime

import (
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/wire"
)

func TestACopyIsTrustedOnlyIfItIsOfThisLogAndRecent(t *testing.T) {
	c := &catalog{clusterID: "here", topics: map[string]topic{"log": {cluster.Topic{ID: [16]byte{1}}, map[string]string{"delete.retention.ms": "100"}}}}
	p := wire.Partition{Topic: "log"}
	if why := c.mistrust(p, c.checkpoint(p, 5, 900), 1000); why != "" {
		t.Errorf("a good copy is rebuilt because %s", why)
	}
	for want, local := range map[string]disk.Checkpoint{
		"another cluster":     {ClusterID: "there", TopicID: [16]byte{1}, CaughtUpAt: 1000},
		"created again":       {ClusterID: "here", TopicID: [16]byte{2}, CaughtUpAt: 1000},
		"delete.retention.ms": c.checkpoint(p, 5, 899),
	} {
		if why := c.mistrust(p, local, 1000); !strings.Contains(why, want) {
			t.Errorf("%+v gave %q, want %q", local, why, want)
		}
	}
}

func TestResultsOlderThanTheRetentionAreReportedOnce(t *testing.T) {
	with := func(policy, retention string) destination {
		return destination{topic: topic{settings: map[string]string{"cleanup.policy": policy, "retention.ms": retention}}}
	}
	c := &catalog{warned: map[string]bool{}, destinations: map[string]destination{
		"week": with("delete", "7"), "for ever": with("delete", "-1"), "table": with("compact", "7"),
	}}
	for _, step := range []struct {
		topic string
		age   int64
		want  bool
	}{{"week", 7, false}, {"week", 30, true}, {"week", 30, false}, {"for ever", 30, false}, {"table", 30, false}} {
		if _, got := c.outlived(step.topic, step.age); got != step.want {
			t.Errorf("%+v gave %t", step, got)
		}
	}
}

func TestARaisedMessageLimitIsFollowedAndCountedOnce(t *testing.T) {
	limited := func(bytes string) topic {
		return topic{cluster.Topic{Partitions: 1}, map[string]string{"max.message.bytes": bytes}}
	}
	c := &catalog{now: func() int64 { return 0 }, destinations: map[string]destination{"out": {topic: limited("5000")}}}
	unreadable := topic{Topic: cluster.Topic{Partitions: 1}}
	for _, seen := range []topic{limited("9000"), limited("9000"), unreadable} {
		c.update("out", seen)
		if info, err := c.destination(t.Context(), "out"); err != nil || info.MaxRecordBytes != 9000-batchOverhead || c.limitChanges() != 1 {
			t.Errorf("after %v, tasks are told %+v (%v), with %d changes", seen.settings, info, err, c.limitChanges())
		}
	}
}
