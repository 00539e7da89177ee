package topology

import (
	"errors"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/topicio"
)

// A Topic is a Kafka topic with the types of its keys and values.
type Topic[K, V any] struct {
	name   string
	keys   codec.Codec[K]
	values codec.Codec[V]

	eventTime func(*flow.Meta, V) time.Time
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
	if t.eventTime = nil; eventTime != nil {
		t.eventTime = func(_ *flow.Meta, value V) time.Time { return eventTime(value) }
	}
	return t
}

// WithKeyTime is [Topic.WithEventTime] for a time in the key. A record without a key is a dead letter.
func (t Topic[K, V]) WithKeyTime(eventTime func(K) time.Time) Topic[K, V] {
	if t.eventTime = nil; eventTime != nil {
		t.eventTime = topicio.KeyTime[V](t.keys, eventTime)
	}
	return t
}

// WithHeaderTime is [Topic.WithEventTime] for a time in the last header of a name. If parse is nil, the header is
// text: RFC 3339, or milliseconds since 1970. A record whose header is missing or does not parse is a dead letter.
func (t Topic[K, V]) WithHeaderTime(name string, parse func(header []byte) (time.Time, error)) Topic[K, V] {
	t.eventTime = topicio.HeaderTime[V](name, parse)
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

// Codecs returns the codecs of its keys and values. A subject that is named after the topic has this one's name.
func (t Topic[K, V]) Codecs() (keys codec.Codec[K], values codec.Codec[V]) {
	if keys, values = t.keys, framing.Unmarked(t.values); framing.TraitsOf(keys).ByTopic {
		keys = framing.For(keys, framing.Topic, t.name)
	}
	if framing.TraitsOf(values).ByTopic {
		values = framing.For(values, framing.Topic, t.name)
	}
	return keys, values
}

func (t Topic[K, V]) check() error {
	if framing.TraitsOf(t.keys).Evolves {
		return errors.New("its key codec is from codec.Evolve, and keys cannot evolve, since their bytes find their state; Rekey the stream to the earlier keys")
	}
	return errors.Join(need(t.keys != nil, "key codec"), need(t.values != nil, "value codec"))
}
