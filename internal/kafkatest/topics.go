package kafkatest

import (
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// TopicNames lists the topics that start with a prefix, in order. Unlike
// Admin.ListTopics, it never answers from a cache.
func (k *Kafka) TopicNames(prefix string) (names []string) {
	k.t.Helper()
	resp, err := kmsg.NewPtrMetadataRequest().RequestWith(k.Context(), k.manual)
	if err != nil {
		k.t.Fatalf("list topics: %v", err)
	}
	for _, topic := range resp.Topics {
		if topic.Topic != nil && strings.HasPrefix(*topic.Topic, prefix) {
			names = append(names, *topic.Topic)
		}
	}
	slices.Sort(names)
	return names
}
