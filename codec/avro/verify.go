package avro

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/hamba/avro/v2"
)

// Limits on a record that its size does not give.
const (
	maxDepth = 1000    // of nested values
	maxEmpty = 1 << 16 // array items beyond one for each byte, since some take no bytes
)

var errMalformed = errors.New("the record is cut short, or was not written with this Avro schema")

// verify checks that data is exactly one value of the schema. The decoder takes a
// truncated record for a whole one, and trusts counts: a few wrong bytes would
// have it allocate or loop without end.
func verify(schema avro.Schema, data []byte) error {
	s := scanner{data: data, items: int64(len(data)) + maxEmpty}
	s.value(schema, 0)
	if s.err == nil && len(s.data) > 0 {
		return fmt.Errorf("%d bytes follow the value; the record was not written with this Avro schema", len(s.data))
	}
	return s.err
}

type scanner struct {
	data  []byte
	items int64 // that arrays and maps may still hold
	err   error
}

func (s *scanner) value(schema avro.Schema, depth int) {
	if depth > maxDepth {
		s.err = fmt.Errorf("the record nests more than %d Avro values", maxDepth)
	}
	if s.err != nil {
		return
	}
	switch schema := schema.(type) {
	case *avro.RefSchema:
		s.value(schema.Schema(), depth)
	case *avro.RecordSchema:
		for _, field := range schema.Fields() {
			s.value(field.Type(), depth+1)
		}
	case *avro.UnionSchema:
		if i := s.long(); s.require(i >= 0 && i < int64(len(schema.Types()))) {
			s.value(schema.Types()[i], depth)
		}
	case *avro.ArraySchema:
		s.blocks(schema.Items(), false, depth+1)
	case *avro.MapSchema:
		s.blocks(schema.Values(), true, depth+1)
	case *avro.FixedSchema:
		s.skip(int64(schema.Size()))
	default:
		s.primitive(schema.Type())
	}
}

func (s *scanner) primitive(t avro.Type) {
	switch t {
	case avro.Boolean:
		s.skip(1)
	case avro.Int, avro.Enum:
		n := s.long()
		s.require(n == int64(int32(n)))
	case avro.Long:
		s.long()
	case avro.Float:
		s.skip(4)
	case avro.Double:
		s.skip(8)
	case avro.String, avro.Bytes:
		s.skip(s.long())
	}
}

// blocks reads an array or a map. A negative count is followed by the block's size.
func (s *scanner) blocks(item avro.Schema, keyed bool, depth int) {
	for count := s.long(); count != 0; count = s.long() {
		sized, size := count < 0, int64(0)
		if sized {
			count, size = -count, s.long()
		}
		if !s.require(count > 0 && count <= s.items) {
			return
		}
		s.items -= count
		before := len(s.data)
		for ; count > 0 && s.err == nil; count-- {
			if keyed {
				s.skip(s.long())
			}
			s.value(item, depth)
		}
		s.require(!sized || size == int64(before-len(s.data)))
	}
}

// long returns 0 once anything has failed.
func (s *scanner) long() int64 {
	v, n := binary.Varint(s.data)
	if !s.require(n > 0) {
		return 0
	}
	s.data = s.data[n:]
	return v
}

func (s *scanner) skip(n int64) {
	if s.require(n >= 0 && n <= int64(len(s.data))) {
		s.data = s.data[n:]
	}
}

// require reports whether this and everything before it held.
func (s *scanner) require(ok bool) bool {
	if !ok && s.err == nil {
		s.err = errMalformed
	}
	return s.err == nil
}
