package kafka

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/kafkatest"
)

// broker returns the id of the one that a feed reads from, or -1.
func (f *follower) broker() int32 {
	fd := f.Feed.(*feed)
	fd.fetcher.mu.Lock()
	defer fd.fetcher.mu.Unlock()
	if fd.route.loop == nil {
		return -1
	}
	return fd.route.loop.id
}

func TestAFollowerIsReadButOnlyItsLeaderIsBelieved(t *testing.T) {
	type partition = kmsg.FetchResponseTopicPartition
	for name, fault := range map[string]func(*partition){
		"it is sound":          nil,
		"it is cut off":        func(*partition) {},
		"it lacks the offset":  func(p *partition) { p.ErrorCode = kerr.OffsetOutOfRange.Code },
		"it has a shorter log": func(p *partition) { p.DivergingEpoch.EndOffset = 0 },
		"it is no replica":     func(p *partition) { p.ErrorCode = kerr.NotLeaderForPartition.Code },
	} {
		t.Run(name, func(t *testing.T) {
			const topic, leader, near = "log", 0, 1
			fake, err := kfake.NewCluster(kfake.NumBrokers(2), kfake.SeedTopics(1, topic))
			noError(t, err)
			t.Cleanup(fake.Close)
			noError(t, fake.MoveTopicPartition(topic, 0, leader))
			fake.SetFollowers(topic, 0, []int32{near})
			var now atomic.Int64
			now.Store(1)
			answerFetches(fake, topic, func(req *kmsg.FetchRequest, _ *kmsg.FetchResponse, p *partition) bool {
				if fake.CurrentNode() == leader {
					p.PreferredReadReplica = near
					return req.Rack == "near"
				} else if fault != nil {
					fault(p)
					now.Add(10)
				}
				return fault != nil
			})
			c := connect(t, strings.Join(fake.ListenAddrs(), ","), "group", 1<<20, func(cfg *Config) { cfg.Rack, cfg.Now = "near", now.Load })
			noError(t, c.kgo.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Value: []byte("a")}).FirstErr())
			f, want := follow(t, c, topic, 0), int32(leader)
			if fault == nil {
				want = near
			}
			kafkatest.Eventually(t, "it is caught up", func() bool { noError(t, f.Err()); return f.caughtUp() })
			if !slices.Equal(f.values, []string{"a"}) || f.broker() != want {
				t.Errorf("read %q from broker %d", f.values, f.broker())
			}
		})
	}
}

func TestRacksAndAnUncleanElectionOnKafka(t *testing.T) {
	k := kafkatest.StartCluster(t, 3, "replica.selector.class=org.apache.kafka.common.replica.RackAwareReplicaSelector")
	const topic = "log"
	create := kmsg.NewPtrCreateTopicsRequest()
	create.Topics = []kmsg.CreateTopicsRequestTopic{{
		Topic: topic, NumPartitions: -1, ReplicationFactor: -1,
		ReplicaAssignment: []kmsg.CreateTopicsRequestTopicReplicaAssignment{{Replicas: []int32{1, 2}}},
		Configs: []kmsg.CreateTopicsRequestTopicConfig{
			{Name: "min.insync.replicas", Value: new("1")}, {Name: "unclean.leader.election.enable", Value: new("true")}, {Name: "cleanup.policy", Value: new("compact")},
		},
	}}
	created, err := create.RequestWith(k.Context(), k.Client())
	noError(t, errors.Join(err, kerr.ErrorForCode(created.Topics[0].ErrorCode)))
	write := func(values ...string) {
		for _, value := range values {
			noError(t, k.Client().ProduceSync(k.Context(), kafkatest.Record(topic, 0, value, value, time.Now())).FirstErr())
		}
	}
	write("a")
	c := connect(t, k.Brokers(), "group", 1<<20, func(cfg *Config) { cfg.Rack = k.Node(2).Rack })
	kafkatest.Eventually(t, "every broker knows the topic", func() bool {
		return !slices.ContainsFunc(k.Nodes, func(n *kafkatest.Node) bool {
			meta, err := kmsg.NewPtrMetadataRequest().RequestWith(k.Context(), c.kgo.Broker(int(n.ID)))
			return err != nil || len(meta.Topics) == 0
		})
	})
	f := follow(t, c, topic, 0)
	reads := func(from int32, want string) {
		t.Helper()
		kafkatest.Eventually(t, fmt.Sprintf("it has %s, and reads from broker %d", want, from), func() bool {
			noError(t, f.Err())
			return f.caughtUp() && strings.Join(f.values, "") == want && f.broker() == from
		})
	}
	reads(2, "a")
	write("b")
	reads(2, "ab")

	k.Node(2).Stop()
	write("c", "d")
	reads(1, "abcd")

	// The only replica with c and d goes, and the other one takes over without them.
	k.Node(1).Kill()
	k.Node(2).Start()
	kafkatest.Eventually(t, "the stale replica leads", func() bool {
		_, _ = k.Admin.ElectLeaders(k.Context(), kadm.ElectLiveReplica, kadm.TopicsSet{topic: {0: {}}})
		ends, err := k.Admin.ListEndOffsets(k.Context(), topic)
		return err == nil && ends.Error() == nil && ends[topic][0].Offset == 2
	})
	// The new log grows past the old position, so only its epochs can tell.
	write("w", "x", "y")
	later := c.Feed(cluster.FeedSpec{Partition: f.Feed.(*feed).spec.Partition, TopicID: f.Feed.(*feed).spec.TopicID, Wake: func() {}, Resume: cluster.Committed{Offset: 4}})
	later.SeekTo(4)
	for _, feed := range []cluster.Feed{f, later} {
		kafkatest.Eventually(t, "the feed fails", func() bool { return feed.Err() != nil })
		if err := feed.Err(); !errors.Is(err, cluster.ErrOffsetsGone) || !strings.Contains(err.Error(), "truncated to offset 2") {
			t.Errorf("it failed with %v", err)
		}
	}
}
