package codec

import (
	"errors"
	"reflect"

	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/shape"
)

// Nullable lets a topic's values be null: a null value is read as a nil
// pointer, and a nil pointer is written as null. With any other codec, a
// stream's record that has a null value is a dead letter.
//
// Where null cannot be written, as in state, the encoding starts with a byte
// that tells whether a value follows.
func Nullable[T any](inner Codec[T]) Codec[*T] { return nullable[T]{inner} }

type nullable[T any] struct{ inner Codec[T] }

func (c nullable[T]) Append(dst []byte, v *T) ([]byte, error) {
	if v == nil {
		return append(dst, 0), nil
	}
	return c.inner.Append(append(dst, 1), *v)
}

func (c nullable[T]) Decode(data []byte) (*T, error) {
	switch {
	case len(data) == 1 && data[0] == 0:
		return nil, nil
	case len(data) > 0 && data[0] == 1:
		return c.DecodeNullable(data[1:])
	}
	return nil, errors.New("a nullable value is a lone 0 byte, or a 1 byte and the value")
}

func (c nullable[T]) Format() string { return "nullable " + c.inner.Format() }

// AppendNullable is Append for a Kafka record's value, which can be null itself.
func (c nullable[T]) AppendNullable(dst []byte, v *T) (out []byte, null bool, err error) {
	if v == nil {
		return dst, true, nil
	}
	out, err = c.inner.Append(dst, *v)
	return out, false, err
}

// DecodeNullable is Decode for a Kafka record's value, where nil is null.
func (c nullable[T]) DecodeNullable(data []byte) (*T, error) {
	if data == nil {
		return nil, nil
	}
	v, err := c.inner.Decode(data)
	return &v, err
}

// Adapt and Framing pass on to the inner codec what a topology tells and asks a registry codec.
func (c nullable[T]) Adapt(use framing.Use) any {
	if use.Purpose == framing.Current {
		return nullable[T]{framing.Unmarked(c.inner)}
	}
	return nullable[T]{framing.For(c.inner, use.Purpose, use.Topic)}
}

func (c nullable[T]) Framing() framing.Traits { return framing.TraitsOf(c.inner) }

// Wrapped implements shape.Wrapper.
func (c nullable[T]) Wrapped() ([]shape.Typed, bool) {
	return []shape.Typed{{Codec: c.inner, Type: reflect.TypeFor[T]()}}, false
}
