package debezium

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/panestream/panestream/codec/internal/schemas"
	"github.com/panestream/panestream/codec/registry"
)

// A Format is the converter that Kafka Connect writes a topic with. State does not depend on it.
type Format struct {
	avro    bool
	client  *registry.Client
	context string
	fixed   bool
}

// JSON is Connect's JsonConverter, with schemas.enable or without.
func JSON() Format { return Format{} }

// Avro is an AvroConverter that writes Confluent's frames, before values or in headers.
// The schema context is a prefix of subjects such as ":.eu:", or empty for the default one.
func Avro(client *registry.Client, schemaContext string) Format {
	return Format{avro: true, client: client, context: schemaContext}
}

// WithFixedColumns allows tags that give a decimal's scale or a time's unit. It is your word that no such
// column has ever had another, or will while the topic is read: JSON without a schema does not show
// a change, so 1.234 would be read as 12.34. Without it, a codec for a type with such a tag is refused.
func (f Format) WithFixedColumns() Format {
	f.fixed = true
	return f
}

func (f Format) open() (c *converter, err error) {
	if c = new(converter); f.avro {
		c.client, err = (*schemas.Client)(f.client).For(f.context)
	}
	return c, err
}

// A schema is Connect's, as its JSON has it. A nil one is unknown.
type schema struct {
	Type       string
	Name       string
	Field      string
	Parameters struct{ Scale string }
	Fields     []*schema
	Items      *schema
	Values     *schema
}

// A datum is a value with its schema. The value is as encoding/json gives one with UseNumber, or an int64, a float64 or a []byte.
type datum struct {
	value  any
	schema *schema
}

// field returns a member of a struct or a map, or nothing.
func (d datum) field(name string) datum {
	object, _ := d.value.(map[string]any)
	member := datum{value: object[name]}
	if d.schema != nil {
		member.schema = d.schema.Values
		for _, f := range d.schema.Fields {
			if f != nil && f.Field == name {
				return datum{member.value, f}
			}
		}
	}
	return member
}

func (d datum) item(value any) datum {
	if d.schema == nil {
		return datum{value: value}
	}
	return datum{value, d.schema.Items}
}

type converter struct {
	client  *schemas.Client // nil for JSON
	written schemas.Cache[schemas.ID, *avroSchema]
	latest  atomic.Pointer[wrapperSchema] // which the next record is likely to repeat
}

type wrapperSchema struct {
	text   string
	schema *schema
}

func (c *converter) read(data []byte) (datum, error) {
	switch framed := len(data) > 0 && data[0] <= 1; {
	case framed && c.client != nil:
		return c.readAvro(data)
	case framed:
		return datum{}, errors.New("the record starts like one of a schema registry; read it with debezium.Avro")
	}
	d, err := c.readJSON(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil && c.client != nil {
		err = fmt.Errorf("the record has no schema id, at its start or in a header, and is not JSON: %w", err)
	}
	return d, err
}

func (c *converter) readJSON(data []byte) (d datum, err error) {
	var wrapper map[string]json.RawMessage
	if bytes.Contains(data, []byte(`"payload"`)) && json.Unmarshal(data, &wrapper) == nil && len(wrapper) == 2 && wrapper["payload"] != nil {
		// A key may have columns of these names, but no column is an object with a type.
		if s, ok := c.wrapped(wrapper["schema"]); ok && (s != nil || string(wrapper["payload"]) == "null") {
			data, d.schema = wrapper["payload"], s
		}
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err = decoder.Decode(&d.value); errors.Is(err, io.EOF) || err == nil && len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0 {
		err = errors.New("the record is not one JSON value")
	}
	return d, err
}

func (c *converter) wrapped(text []byte) (s *schema, ok bool) {
	if latest := c.latest.Load(); latest != nil && latest.text == string(text) {
		return latest.schema, true
	}
	if json.Unmarshal(text, &s) != nil || s != nil && s.Type == "" {
		return nil, false
	}
	c.latest.Store(&wrapperSchema{string(text), s})
	return s, true
}
