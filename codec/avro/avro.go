// Package avro has codecs for Avro's binary encoding, plain or framed with the id
// of a schema in a registry.
//
// Go types map to schemas as in github.com/hamba/avro, with `avro:"name"` tags.
// Maps are written in no fixed order, so a key must not hold one.
package avro

import (
	"fmt"

	"github.com/hamba/avro/v2"

	"github.com/panestream/panestream/codec"
)

// New returns a codec that writes and reads with one schema, given as JSON. The
// bytes do not say which schema wrote them, so the schema is part of the codec's
// format and cannot change under stored state; [WithRegistry] lets it evolve.
func New[T any](schema string) (codec.Codec[T], error) {
	c, err := newPlain[T](schema)
	if err != nil {
		return nil, err
	}
	return c, nil
}

type plain[T any] struct {
	schema avro.Schema
	api    avro.API
}

func newPlain[T any](text string) (*plain[T], error) {
	// The default cache is global: it would let one schema's names leak into another.
	schema, err := avro.ParseWithCache(text, "", new(avro.SchemaCache))
	if err != nil {
		return nil, fmt.Errorf("parse the Avro schema: %w", err)
	}
	// Lengths are held to the record's size by verify. Not every reader accepts block sizes.
	return &plain[T]{schema, avro.Config{MaxByteSliceSize: -1, DisableBlockSizeHeader: true}.Freeze()}, nil
}

func (c *plain[T]) Append(dst []byte, v T) ([]byte, error) {
	data, err := c.api.Marshal(c.schema, v)
	return append(dst, data...), err
}

func (c *plain[T]) Decode(data []byte) (v T, err error) {
	if err := verify(c.schema, data); err != nil {
		return v, err
	}
	err = c.api.Unmarshal(c.schema, data, &v)
	return v, err
}

func (c *plain[T]) Format() string {
	fingerprint := c.schema.Fingerprint()
	return fmt.Sprintf("avro %x", fingerprint[:8])
}
