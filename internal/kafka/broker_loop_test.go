package kafka

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

func TestFeedsFollowTheirLeaders(t *testing.T) {
	const topic, partitions, brokers = "log", 4, 3
	fake, err := kfake.NewCluster(kfake.NumBrokers(brokers), kfake.SeedTopics(partitions, topic))
	noError(t, err)
	t.Cleanup(fake.Close)
	c := connect(t, strings.Join(fake.ListenAddrs(), ","), "group", 1<<20)
	writer, err := kgo.NewClient(c.options(kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	noError(t, err)
	defer writer.Close()
	var feeds []*follower
	for p := range int32(partitions) {
		feeds = append(feeds, follow(t, c, topic, p))
	}
	var want []string
	for round := range int32(4) {
		want = append(want, fmt.Sprint(round))
		for p := range int32(partitions) {
			noError(t, fake.MoveTopicPartition(topic, p, (p+round)%brokers))
			noError(t, writer.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Partition: p, Value: fmt.Append(nil, round)}).FirstErr())
		}
		for _, f := range feeds {
			kafkatest.Eventually(t, "the new record is read", func() bool { return f.caughtUp() && len(f.values) >= len(want) })
			if !slices.Equal(f.values, want) {
				t.Fatalf("read %q, want %q", f.values, want)
			}
		}
	}
	for _, f := range feeds {
		f.Close()
	}
	kafkatest.Eventually(t, "the broker loops are freed", func() bool {
		c.fetcher.mu.Lock()
		defer c.fetcher.mu.Unlock()
		return len(c.fetcher.loops) == 0
	})
}
