package codec

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/shape"
)

// Evolve lets stored values change their type or their format. It writes as current
// does, and reads what earlier wrote by upgrading it. Put it where earlier stood, and
// keep it there: values are upgraded as they are read, so old ones may stay for good.
// For a further change, pass the result as the earlier codec of another Evolve.
//
// It is for state, rows and repartitions, where each new value starts with a mark of
// five bytes. As the codec of a topic's values it reads and writes the topic as current
// alone, and evolves the rows that a table keeps of it. Keys cannot evolve.
//
// Upgrade must always give the same answer. Once an evolved codec has written state,
// a topology without it is refused.
func Evolve[Old, T any](earlier Codec[Old], upgrade func(Old) T, current Codec[T]) Codec[T] {
	if earlier == nil || upgrade == nil || current == nil {
		return nil // the builder reports it
	}
	c := &evolved[Old, T]{earlier, upgrade, current, markOf(earlier)}
	if nulls, ok := current.(nullCodec[T]); ok {
		return &evolvedNullable[Old, T]{c, nulls}
	}
	return c
}

// evolvedMark starts a value that an evolved codec wrote, and the codec's number in its chain follows.
// No text starts with its first byte. Its last is the version of this format.
const evolvedMark = "\xf5pe\x01"

func markOf(earlier any) []byte {
	number := byte(1)
	if e, ok := earlier.(interface{ number() byte }); ok {
		number += e.number()
	}
	return append([]byte(evolvedMark), number)
}

type evolved[Old, T any] struct {
	earlier Codec[Old]
	upgrade func(Old) T
	current Codec[T]
	mark    []byte
}

func (c *evolved[Old, T]) number() byte { return c.mark[len(evolvedMark)] }

func (c *evolved[Old, T]) Append(dst []byte, v T) ([]byte, error) {
	return c.current.Append(append(dst, c.mark...), v)
}

func (c *evolved[Old, T]) Decode(data []byte) (v T, _ error) {
	if rest, ok := bytes.CutPrefix(data, c.mark); ok {
		return c.current.Decode(rest)
	}
	old, err := c.earlier.Decode(data)
	if err != nil {
		return v, fmt.Errorf("as its earlier format %s: %w", c.earlier.Format(), err)
	}
	return c.upgrade(old), nil
}

func (c *evolved[Old, T]) Format() string {
	return shape.Evolved(c.earlier.Format(), c.current.Format())
}

// Unwrap returns the codec that decides what is kept of a value.
func (c *evolved[Old, T]) Unwrap() Codec[T] { return c.current }

// Wrapped implements shape.Wrapper.
func (c *evolved[Old, T]) Wrapped() ([]shape.Typed, bool) {
	return []shape.Typed{{Codec: c.earlier, Type: reflect.TypeFor[Old]()}, {Codec: c.current, Type: reflect.TypeFor[T]()}}, true
}

// Adapt and Framing are as for Nullable.
func (c *evolved[Old, T]) Adapt(use framing.Use) any {
	if use.Purpose == framing.Current {
		return c.current
	}
	return Evolve(c.earlier, c.upgrade, framing.For(c.current, use.Purpose, use.Topic))
}

func (c *evolved[Old, T]) Framing() framing.Traits {
	traits := framing.TraitsOf(c.current)
	traits.Evolves = true
	return traits
}

// nullCodec is what Nullable adds to a codec.
type nullCodec[T any] interface {
	AppendNullable(dst []byte, v T) (out []byte, null bool, err error)
	DecodeNullable(data []byte) (T, error)
}

// evolvedNullable keeps nil a deletion, and a null on a repartition topic.
type evolvedNullable[Old, T any] struct {
	*evolved[Old, T]
	nulls nullCodec[T]
}

func (c *evolvedNullable[Old, T]) AppendNullable(dst []byte, v T) ([]byte, bool, error) {
	out, null, err := c.nulls.AppendNullable(append(dst, c.mark...), v)
	if null {
		return dst, true, err
	}
	return out, false, err
}

func (c *evolvedNullable[Old, T]) DecodeNullable(data []byte) (v T, err error) {
	if rest, ok := bytes.CutPrefix(data, c.mark); ok || data == nil {
		return c.nulls.DecodeNullable(rest)
	}
	nulls, ok := c.earlier.(nullCodec[Old])
	if !ok {
		return c.Decode(data)
	}
	old, err := nulls.DecodeNullable(data)
	if err == nil {
		v = c.upgrade(old)
	}
	return v, err
}
