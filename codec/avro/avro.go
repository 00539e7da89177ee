// Package avro has codecs for Avro's binary encoding, plain or framed with the id
// of a schema in a registry.
//
// A record is a struct, whose fields go by their `avro:"name"` tags or else by their
// names. A union with null is a pointer, a decimal a big.Rat, and a date or timestamp a
// time.Time. docs/avro.md has every type. A number that its Go type or its schema
// cannot hold exactly is an error.
package avro

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/internal/avrodata"
)

// A Duration is a value of Avro's logical type duration. Any struct with its fields will do as well.
type Duration = struct{ Months, Days, Milliseconds uint32 }

// New returns a codec that writes and reads with one schema, given as JSON. The
// bytes do not say which schema wrote them, so the schema is part of the codec's
// format and cannot change under stored state; [WithRegistry] lets it evolve.
func New[T any](schema string) (codec.Codec[T], error) {
	parsed, err := parse(schema)
	if err != nil {
		return nil, err
	}
	return newPlain[T](parsed), nil
}

func parse(texts ...string) (*avrodata.Schema, error) {
	schema, err := avrodata.Parse(texts...)
	if err != nil {
		return nil, fmt.Errorf("parse the Avro schema: %w", err)
	}
	return schema, nil
}

type plain[T any] struct {
	binding *avrodata.Binding
	direct  *avrodata.Direct // or nil
	format  string
}

func newPlain[T any](schema *avrodata.Schema) *plain[T] {
	fingerprint := schema.Fingerprint()
	t := reflect.TypeFor[T]()
	return &plain[T]{avrodata.Bind(schema, t), avrodata.DirectOf(schema, t), fmt.Sprintf("avro %x", fingerprint[:8])}
}

func (c *plain[T]) Append(dst []byte, v T) ([]byte, error) {
	if c.direct != nil {
		if out, ok := c.direct.Append(dst, unsafe.Pointer(&v)); ok {
			return out, nil
		}
	}
	return c.binding.Append(dst, new(v)) // a copy, so that v need not be allocated
}

func (c *plain[T]) Decode(data []byte) (v T, _ error) {
	if c.direct != nil && c.direct.Decode(data, unsafe.Pointer(&v)) {
		return v, nil
	}
	into := new(T)
	err := c.binding.Decode(data, into)
	return *into, err
}

func (c *plain[T]) Format() string { return c.format }
