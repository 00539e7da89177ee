package operator

import (
	"reflect"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/shape"
)

// Typed returns a codec with the type of its values.
func Typed[T any](c codec.Codec[T]) shape.Typed {
	return shape.Typed{Codec: c, Type: reflect.TypeFor[T]()}
}

// Around is codec.New for a codec that stores values with others, whose types it then answers for.
func Around[T any](inner []shape.Typed, format string, encode func([]byte, T) ([]byte, error), decode func([]byte) (T, error)) codec.Codec[T] {
	return &around[T]{inner, format, encode, decode}
}

type around[T any] struct {
	inner  []shape.Typed
	format string
	encode func([]byte, T) ([]byte, error)
	decode func([]byte) (T, error)
}

func (c *around[T]) Append(dst []byte, v T) ([]byte, error) { return c.encode(dst, v) }
func (c *around[T]) Decode(data []byte) (T, error)          { return c.decode(data) }
func (c *around[T]) Format() string                         { return c.format }
func (c *around[T]) Wrapped() ([]shape.Typed, bool)         { return c.inner, false }
