package topology

import (
	"errors"
	"time"

	"github.com/panestream/panestream/codec"
)

// A Topic is a Kafka topic with the types of its keys and values.
type Topic[K, V any] struct {
	name   string
	keys   codec.Codec[K]
	values codec.Codec[V]

	eventTime func(V) time.Time
	route     func(K, V) string
	partition func(K, V, int32) int32
}

// NewTopic describes a topic. It must exist when the application starts.
func NewTopic[K, V any](name string, keys codec.Codec[K], values codec.Codec[V]) Topic[K, V] {
	return Topic[K, V]{name: name, keys: keys, values: values}
}

// TopicsBy describes a sink whose topic is chosen for each record. A record for
// a topic that does not exist is a dead letter.
func TopicsBy[K, V any](choose func(K, V) string, keys codec.Codec[K], values codec.Codec[V]) Topic[K, V] {
	return Topic[K, V]{route: choose, keys: keys, values: values}
}

// WithEventTime reads each record's event time from its value instead of its
// timestamp. A record that gives the zero time is a dead letter.
func (t Topic[K, V]) WithEventTime(eventTime func(V) time.Time) Topic[K, V] {
	t.eventTime = eventTime
	return t
}

// WithPartitioner chooses each written record's partition, from 0 to one less
// than partitions. The default is murmur2 of the encoded key without its window,
// as in Kafka's Java client. A retraction stays in order with the pane that
// replaces it only if both get the same partition.
func (t Topic[K, V]) WithPartitioner(choose func(key K, value V, partitions int32) int32) Topic[K, V] {
	t.partition = choose
	return t
}

// Name returns the topic's name, which is empty if it is chosen for each record.
func (t Topic[K, V]) Name() string { return t.name }

// Codecs returns the codecs of its keys and values.
func (t Topic[K, V]) Codecs() (keys codec.Codec[K], values codec.Codec[V]) { return t.keys, t.values }

func (t Topic[K, V]) check() error {
	return errors.Join(need(t.keys != nil, "key codec"), need(t.values != nil, "value codec"))
}
