package kafka

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/internal/wire"
)

func TestALineageKnowsTheEpochBeforeEachOffset(t *testing.T) {
	var l epochHistory
	for _, s := range []span{{2, 4, 0}, {4, 6, 0}, {6, 9, 1}, {9, 12, 2}, {8, 10, 3}, {20, 21, 3}} {
		l.note(s)
	}
	for offset, want := range map[int64]int32{2: noEpoch, 3: 0, 6: 0, 7: 1, 8: 1, 9: 3, 10: 3, 11: noEpoch, 21: 3} {
		if got := l.before(offset); got != want {
			t.Errorf("before %d is epoch %d, want %d", offset, got, want)
		}
	}
	for n := range int64(100) {
		l.note(span{30 + n, 31 + n, int32(n)})
	}
	if len(l) != maxSpans || l.before(130) != 99 {
		t.Errorf("it grew to %v", l)
	}
}

// endEpoch answers as a leader does whose epoch 0 ends at an offset, or that does not know it.
func endEpoch(fake *kfake.Cluster, end int64) {
	fake.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		fake.KeepControl() // an abandoned request may be the first to come by
		if refusal := kafkatest.EndSession(r); refusal != nil {
			return refusal, nil, true
		}
		topic := r.(*kmsg.FetchRequest).Topics[0]
		if topic.Partitions[0].LastFetchedEpoch != 0 {
			return nil, nil, false
		}
		p, resp := kmsg.NewFetchResponseTopicPartition(), r.ResponseKind().(*kmsg.FetchResponse)
		p.DivergingEpoch.EndOffset = end
		resp.Topics = []kmsg.FetchResponseTopic{{TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{p}}}
		return resp, nil, true
	})
}

func TestOnlyAnEpochThatEndsBehindAFeedIsATruncation(t *testing.T) {
	for end, truncated := range map[int64]bool{1: true, 2: false} {
		k, fake := kafkatest.Faulty(t)
		topic := k.Topic("log", 1)
		k.Produce(kafkatest.Record(topic, 0, "k", "a", time.Now()), kafkatest.Record(topic, 0, "k", "b", time.Now()))
		f := follow(t, connect(t, k.Brokers(), "group", 1<<20), topic, 0)
		kafkatest.Eventually(t, "it is caught up", f.caughtUp)
		endEpoch(fake, end)
		f.SeekTo(2)
		kafkatest.Eventually(t, "the leader has answered", func() bool { return f.caughtUp() || f.Err() != nil })
		if err := f.Err(); errors.Is(err, cluster.ErrOffsetsGone) != truncated || !truncated && err != nil {
			t.Errorf("an epoch that ends at %d gave %v", end, err)
		}
	}
}

func TestKafkaTellsAReaderThatIsPastTheEndOfItsEpoch(t *testing.T) {
	kafkatest.RequireReal(t)
	k := kafkatest.New(t)
	topic := k.Topic("log", 1)
	k.Produce(kafkatest.Record(topic, 0, "k", "a", time.Now()))
	c := connect(t, k.Brokers(), k.Name("group"), 1<<20)
	meta, err := c.Describe(t.Context(), []string{topic})
	noError(t, err)
	f := c.Feed(cluster.FeedSpec{Partition: wire.Partition{Topic: topic}, TopicID: meta.Topics[topic].ID, Wake: func() {}, Resume: cluster.Committed{Offset: 3}})
	f.SeekTo(3)
	kafkatest.Eventually(t, "the feed fails", func() bool { return f.Err() != nil })
	if err := f.Err(); !errors.Is(err, cluster.ErrOffsetsGone) || !strings.Contains(err.Error(), "truncated to offset 1") {
		t.Errorf("it failed with %v", err)
	}
}
