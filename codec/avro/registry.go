package avro

import (
	"fmt"
	"slices"

	"github.com/hamba/avro/v2"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/internal/schemas"
	"github.com/panestream/panestream/codec/registry"
)

// WithRegistry returns a codec that writes with schema, registered under subject.
// It reads a record of any other schema that resolves to this one by Avro's rules:
// new fields take their defaults, unknown fields are skipped, and numbers widen.
func WithRegistry[T any](client *registry.Client, subject, schema string) (codec.Codec[T], error) {
	plain, err := newPlain[T](schema)
	if err != nil {
		return nil, err
	}
	c := &framed[T]{plain: plain, client: (*schemas.Client)(client).For(subject)}
	c.writer, err = schemas.NewWriter(c.client, subject, func() (sr.Schema, error) {
		return sr.Schema{Schema: schema, Type: sr.TypeAvro}, nil
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

type framed[T any] struct {
	plain   *plain[T]
	client  *schemas.Client
	writer  *schemas.Writer
	written schemas.Cache[int, avro.Schema]
}

func (c *framed[T]) Append(dst []byte, v T) ([]byte, error) {
	dst, err := c.writer.AppendFrame(dst)
	if err != nil {
		return dst, err
	}
	// Confluent's clients write a schema of just "bytes" without its length.
	if raw, ok := any(v).([]byte); ok && c.plain.schema.Type() == avro.Bytes {
		return append(dst, raw...), nil
	}
	return c.plain.Append(dst, v)
}

func (c *framed[T]) Decode(data []byte) (v T, err error) {
	id, data, err := schemas.CutFrame(data)
	if err != nil {
		return v, err
	}
	written, err := c.written.Get(id, c.fetch)
	if err != nil {
		return v, err
	}
	if raw, ok := any(&v).(*[]byte); ok && written.Type() == avro.Bytes {
		*raw = slices.Clone(data)
		return v, nil
	}
	if written != c.plain.schema {
		if err := verify(written, data); err != nil {
			return v, err
		}
		if data, err = translate(c.plain.api, written, c.plain.schema, data); err != nil {
			return v, fmt.Errorf("the record's schema %d cannot be read with the codec's: %w", id, err)
		}
	}
	return c.plain.Decode(data)
}

func (*framed[T]) Format() string { return "registry avro" }

// fetch returns the codec's own schema for one that encodes values in the same way.
func (c *framed[T]) fetch(id int) (written avro.Schema, err error) {
	schema, err := c.client.ByID(id, sr.TypeAvro)
	if err != nil {
		return nil, err
	}
	referenced, err := c.client.Referenced(schema)
	if err != nil {
		return nil, err
	}
	names := new(avro.SchemaCache)
	for _, text := range append(referenced, schema) {
		if written, err = avro.ParseWithCache(text.Schema, "", names); err != nil {
			return nil, fmt.Errorf("parse the record's schema %d: %w", id, err)
		}
	}
	if written.Fingerprint() == c.plain.schema.Fingerprint() {
		return c.plain.schema, nil
	}
	return written, nil
}
