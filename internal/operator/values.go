// Package operator holds the small built-in steps, and what all of them share: timers,
// buffers and the checks of values and times. A step works on encoded keys and typed
// values; package topology declares it, and a task builds and runs it.
package operator

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// nullable is what codec.Nullable adds to a codec.
type nullable[V any] interface {
	AppendNullable(dst []byte, v V) (out []byte, null bool, err error)
	DecodeNullable(data []byte) (V, error)
}

// HasNull reports whether a codec reads and writes null values.
func HasNull[V any](c codec.Codec[V]) bool {
	_, ok := c.(nullable[V])
	return ok
}

// Values reads and writes the values of Kafka records, which may be null.
type Values[V any] struct {
	codec  codec.Codec[V]
	nulls  nullable[V] // nil if the codec has no null
	buffer []byte
}

// NewValues wraps a codec.
func NewValues[V any](c codec.Codec[V]) Values[V] {
	nulls, _ := c.(nullable[V])
	return Values[V]{codec: c, nulls: nulls}
}

// Decode reads a value, or rejects the record.
func (c *Values[V]) Decode(data []byte) (value V) {
	var err error
	switch {
	case c.nulls != nil:
		value, err = c.nulls.DecodeNullable(data)
	case data == nil:
		fault.Reject(wire.NullValue, errors.New("the value is null; to accept null values, wrap the topic's value codec in codec.Nullable"))
	default:
		value, err = c.codec.Decode(data)
	}
	if err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("decode the value as %s: %w", c.codec.Format(), err))
	}
	return value
}

// Encode returns a value's bytes, which are valid until the next call, or nil for null.
func (c *Values[V]) Encode(value V) []byte {
	if c.nulls == nil {
		c.buffer = flow.Encode(c.buffer[:0], c.codec, value, "value")
		return c.buffer
	}
	data, null, err := c.nulls.AppendNullable(c.buffer[:0], value)
	if err != nil {
		fault.Reject(wire.Unwritable, fmt.Errorf("encode the value as %s: %w", c.codec.Format(), err))
	}
	if null {
		return nil
	}
	if c.buffer = data; data == nil {
		return []byte{}
	}
	return data
}

// SameCodec reports whether two codecs are known to be one, so that bytes need no re-encoding.
func SameCodec[T any](a, b codec.Codec[T]) bool {
	return reflect.ValueOf(a).Comparable() && a == b
}

// IsFlat reports whether values of T point to nothing.
func IsFlat[T any]() bool { return IsFlatType(reflect.TypeFor[T]()) }

// IsFlatType is IsFlat for a type that is known only at run time.
func IsFlatType(t reflect.Type) bool { return madeOf(t, func(reflect.Type) bool { return false }) }

// IsFixedSize reports whether values of T point to nothing but time zones.
func IsFixedSize[T any]() bool { return madeOf(reflect.TypeFor[T](), isTime) }

// IsImmutable reports whether nothing that a T points to can be changed through a copy of it.
func IsImmutable[T any]() bool {
	return madeOf(reflect.TypeFor[T](), func(t reflect.Type) bool { return isTime(t) || t.Kind() == reflect.String })
}

func isTime(t reflect.Type) bool { return t == reflect.TypeFor[time.Time]() }

// madeOf reports whether a type has only numbers, and parts that are allowed.
func madeOf(t reflect.Type, allowed func(reflect.Type) bool) bool {
	switch kind := t.Kind(); {
	case allowed(t):
		return true
	case kind == reflect.Array:
		return madeOf(t.Elem(), allowed)
	case kind == reflect.Struct:
		for field := range t.Fields() {
			if !madeOf(field.Type, allowed) {
				return false
			}
		}
		return true
	default:
		return kind <= reflect.Complex128
	}
}

// WrongType says that a function was given for values other than V.
func WrongType[V any](what string) error {
	return fmt.Errorf("%s is for values of another type; the stream's are %s", what, reflect.TypeFor[V]())
}

// DecodeStored reads a value from a step's state. No record is to blame if that fails.
func DecodeStored[V any](site *flow.Site, values codec.Codec[V], data []byte) V {
	for {
		value, err := values.Decode(data)
		if err == nil {
			return value
		}
		if !fault.IsOutage(err) {
			fault.Halt(fmt.Errorf("state of step %q: %w: a stored value does not decode: %w; if its type has changed, undo that, "+
				"give the step a new name to start it empty, or reprocess with `panestream reset`", site.Name, wire.ErrIncompatible, err))
		}
		site.Wait(err)
	}
}

// Respell returns the bytes that a stored value would have today, after its type or schema has changed.
// It waits out an outage, and fails the work at hand if the value can no longer be encoded.
func Respell[V any](site *flow.Site, values codec.Codec[V], stored []byte) []byte {
	value := DecodeStored(site, values, stored)
	for {
		again, err := values.Append([]byte{}, value)
		if err == nil {
			return again
		}
		if !fault.IsOutage(err) {
			fault.Reject(wire.Unwritable, fmt.Errorf("encode a stored value again as %s: %w", values.Format(), err))
		}
		site.Wait(err)
	}
}
