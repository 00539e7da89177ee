// Package jsonschema is a codec for JSON framed with the id of a schema in a
// registry. For plain JSON, use [codec.JSON].
package jsonschema

import (
	"encoding/json"
	"errors"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/internal/schemas"
	"github.com/panestream/panestream/codec/registry"
)

// WithRegistry returns a codec that writes with schema, registered under subject,
// and reads records of any JSON schema in the registry. Values go through
// encoding/json and are not validated against the schema.
func WithRegistry[T any](client *registry.Client, subject, schema string) (codec.Codec[T], error) {
	if !json.Valid([]byte(schema)) {
		return nil, errors.New("the JSON schema is not valid JSON")
	}
	c := &framed[T]{client: (*schemas.Client)(client).For(subject), plain: codec.JSON[T]()}
	var err error
	c.writer, err = schemas.NewWriter(c.client, subject, func() (sr.Schema, error) {
		return sr.Schema{Schema: schema, Type: sr.TypeJSON}, nil
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

type framed[T any] struct {
	client *schemas.Client
	writer *schemas.Writer
	known  schemas.Cache[int, sr.Schema]
	plain  codec.Codec[T]
}

func (c *framed[T]) Append(dst []byte, v T) ([]byte, error) {
	dst, err := c.writer.AppendFrame(dst)
	if err != nil {
		return dst, err
	}
	return c.plain.Append(dst, v)
}

func (c *framed[T]) Decode(data []byte) (v T, err error) {
	id, data, err := schemas.CutFrame(data)
	if err != nil {
		return v, err
	}
	if _, err := c.known.Get(id, func(id int) (sr.Schema, error) { return c.client.ByID(id, sr.TypeJSON) }); err != nil {
		return v, err
	}
	return c.plain.Decode(data)
}

func (*framed[T]) Format() string { return "registry json" }
