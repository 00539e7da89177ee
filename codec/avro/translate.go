package avro

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/hamba/avro/v2"
)

// A translator rewrites a verified value from the writer's schema to the reader's,
// by the specification's rules of resolution. The library's own Resolve cannot read
// a field that has become optional, and overflows the stack on a recursive schema.
type translator struct {
	scanner
	api avro.API
}

func translate(api avro.API, writer, reader avro.Schema, data []byte) ([]byte, error) {
	t := translator{scanner{data: data, items: math.MaxInt64}, api}
	out := t.appendValue(make([]byte, 0, len(data)), writer, reader)
	return out, t.err
}

func (t *translator) appendValue(out []byte, writer, reader avro.Schema) []byte {
	if t.err != nil {
		return out
	}
	if union, ok := writer.(*avro.UnionSchema); ok {
		writer = union.Types()[t.long()]
	}
	writer = deref(writer)
	if union, ok := reader.(*avro.UnionSchema); ok {
		if i := branch(union, writer); i >= 0 {
			out, reader = binary.AppendVarint(out, int64(i)), union.Types()[i]
		}
	}
	reader = deref(reader)
	if !same(writer, reader) && !widens(writer, reader) {
		t.err = fmt.Errorf("a value of type %s is not one of type %s", typeName(writer), typeName(reader))
		return out
	}

	switch w := writer.(type) {
	case *avro.RecordSchema:
		return t.appendRecord(out, w, reader.(*avro.RecordSchema))
	case *avro.EnumSchema:
		return t.appendSymbol(out, w, reader.(*avro.EnumSchema))
	case *avro.ArraySchema:
		return t.appendBlocks(out, w.Items(), reader.(*avro.ArraySchema).Items(), false)
	case *avro.MapSchema:
		return t.appendBlocks(out, w.Values(), reader.(*avro.MapSchema).Values(), true)
	}
	switch from, to := writer.Type(), reader.Type(); {
	case from == avro.Float && to == avro.Double:
		narrow := math.Float32frombits(binary.LittleEndian.Uint32(t.take(writer)))
		return binary.LittleEndian.AppendUint64(out, math.Float64bits(float64(narrow)))
	case from != to && to == avro.Double:
		return binary.LittleEndian.AppendUint64(out, math.Float64bits(float64(t.long())))
	case from != to && to == avro.Float:
		return binary.LittleEndian.AppendUint32(out, math.Float32bits(float32(t.long())))
	}
	return append(out, t.take(writer)...)
}

// take returns the bytes of the next value.
func (t *translator) take(schema avro.Schema) []byte {
	before := t.data
	t.value(schema, 0)
	return before[:len(before)-len(t.data)]
}

func (t *translator) appendRecord(out []byte, writer, reader *avro.RecordSchema) []byte {
	fields := reader.Fields()
	values := make([][]byte, len(fields))
	for _, w := range writer.Fields() {
		i := slices.IndexFunc(fields, func(r *avro.Field) bool { return r.Name() == w.Name() || slices.Contains(r.Aliases(), w.Name()) })
		if i < 0 {
			t.take(w.Type())
		} else {
			values[i] = t.appendValue([]byte{}, w.Type(), fields[i].Type())
		}
	}
	for i, field := range fields {
		switch {
		case values[i] != nil || t.err != nil:
			out = append(out, values[i]...)
		case field.HasDefault():
			out = t.appendDefault(out, field.Type(), field.Default())
		default:
			t.err = fmt.Errorf("field %s of %s is missing, and has no default", field.Name(), reader.Name())
		}
	}
	return out
}

func (t *translator) appendDefault(out []byte, schema avro.Schema, value any) []byte {
	switch s := deref(schema).(type) {
	case *avro.NullSchema:
		return out
	case *avro.UnionSchema: // a default is of the first branch
		return t.appendDefault(append(out, 0), s.Types()[0], value)
	case *avro.RecordSchema:
		fields, _ := value.(map[string]any)
		for _, field := range s.Fields() {
			out = t.appendDefault(out, field.Type(), fields[field.Name()])
		}
		return out
	case *avro.ArraySchema:
		items, _ := value.([]any)
		for _, item := range items {
			out = t.appendDefault(binary.AppendVarint(out, 1), s.Items(), item)
		}
		return append(out, 0)
	case *avro.MapSchema:
		entries, _ := value.(map[string]any)
		for key, item := range entries {
			out = binary.AppendVarint(binary.AppendVarint(out, 1), int64(len(key)))
			out = t.appendDefault(append(out, key...), s.Values(), item)
		}
		return append(out, 0)
	case *avro.PrimitiveSchema: // and of the plain type, whatever its logical one
		schema = avro.NewPrimitiveSchema(s.Type(), nil)
	}
	data, err := t.api.Marshal(schema, value)
	t.err = cmp.Or(t.err, err)
	return append(out, data...)
}

func (t *translator) appendSymbol(out []byte, writer, reader *avro.EnumSchema) []byte {
	symbol, ok := writer.Symbol(int(t.long()))
	i := slices.Index(reader.Symbols(), symbol)
	if i < 0 {
		i = slices.Index(reader.Symbols(), reader.Default())
	}
	if t.require(ok) && i < 0 {
		t.err = fmt.Errorf("enum %s has no symbol %s, and no default", reader.Name(), symbol)
	}
	return binary.AppendVarint(out, int64(i))
}

func (t *translator) appendBlocks(out []byte, writer, reader avro.Schema, keyed bool) []byte {
	for count := t.long(); count != 0; count = t.long() {
		if count < 0 {
			count = -count
			t.long() // the block's size
		}
		out = binary.AppendVarint(out, count)
		for range count {
			if keyed {
				out = append(out, t.take(avro.NewPrimitiveSchema(avro.String, nil))...)
			}
			out = t.appendValue(out, writer, reader)
		}
	}
	return append(out, 0)
}

// branch prefers the writer's own type to one that it widens to. It is -1 if none fits.
func branch(union *avro.UnionSchema, writer avro.Schema) int {
	if i := slices.IndexFunc(union.Types(), func(s avro.Schema) bool { return same(writer, deref(s)) }); i >= 0 {
		return i
	}
	return slices.IndexFunc(union.Types(), func(s avro.Schema) bool { return widens(writer, s) })
}

// same compares kinds and names, but not contents.
func same(writer, reader avro.Schema) bool {
	if writer.Type() != reader.Type() {
		return false
	}
	if w, ok := writer.(*avro.FixedSchema); ok && w.Size() != reader.(*avro.FixedSchema).Size() {
		return false
	}
	w, named := writer.(avro.NamedSchema)
	r, _ := reader.(avro.NamedSchema)
	return !named || w.Name() == r.Name() || slices.Contains(r.Aliases(), w.FullName())
}

func widens(writer, reader avro.Schema) bool {
	switch to := reader.Type(); writer.Type() {
	case avro.Int:
		return to == avro.Long || to == avro.Float || to == avro.Double
	case avro.Long:
		return to == avro.Float || to == avro.Double
	case avro.Float:
		return to == avro.Double
	case avro.String:
		return to == avro.Bytes
	case avro.Bytes:
		return to == avro.String
	}
	return false
}

func deref(schema avro.Schema) avro.Schema {
	if ref, ok := schema.(*avro.RefSchema); ok {
		return ref.Schema()
	}
	return schema
}

func typeName(schema avro.Schema) string {
	if named, ok := schema.(avro.NamedSchema); ok {
		return named.FullName()
	}
	return string(schema.Type())
}
