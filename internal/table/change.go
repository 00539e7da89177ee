package table

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A Change is what passes between the steps of tables: a key's row before and
// after. Nil is no row. The values are never changed, so they may be kept.
type Change[V any] struct {
	Old *V `json:"old"`
	New *V `json:"new"`
	// Recovers says that the key's last change was set aside. A join may have failed to read
	// the row since, and must look again, so this one passes even if it has neither row.
	Recovers bool `json:"-"`
	// Origin, under another key, is a hash of the row's own. It tells equal rows apart when one of them fails.
	Origin uint32 `json:"origin,omitempty"`
}

// Empty reports whether there was no row, and is none.
func (c Change[V]) Empty() bool { return c.Old == nil && c.New == nil }

// Rows implements flow.RowChange.
func (c Change[V]) Rows() (old, fresh *Change[V]) {
	if c.Old != nil {
		old = &Change[V]{New: c.Old, Origin: c.Origin}
	}
	if c.New != nil {
		fresh = &Change[V]{New: c.New, Origin: c.Origin}
	}
	return old, fresh
}

// Replacing implements flow.RowChange.
func (c Change[V]) Replacing(old *Change[V]) Change[V] {
	if c.Old, c.Recovers = nil, true; old != nil {
		c.Old = old.New
	}
	return c
}

// Unmarked implements flow.RowChange.
func (c Change[V]) Unmarked() Change[V] {
	c.Origin = 0
	return c
}

const originWidth = 4

// ChangeCodec encodes changes for a repartition.
func ChangeCodec[V any](values codec.Codec[V]) codec.Codec[Change[V]] {
	values = framing.Stored(values)
	return operator.Around([]shape.Typed{operator.Typed(values)}, FormatAround("change", values),
		func(dst []byte, c Change[V]) ([]byte, error) {
			dst, err := AppendOptional(dst, values, c.Old)
			if err != nil {
				return dst, err
			}
			if dst, err = AppendOptional(dst, values, c.New); c.Origin != 0 {
				dst = binary.BigEndian.AppendUint32(dst, c.Origin)
			}
			return dst, err
		},
		func(data []byte) (c Change[V], err error) {
			r := wire.Reader{Rest: data}
			if c.Old, err = ReadOptional(&r, values); err == nil {
				c.New, err = ReadOptional(&r, values)
			}
			if len(r.Rest) == originWidth {
				c.Origin = binary.BigEndian.Uint32(r.Rest)
			}
			return c, err
		})
}

// FormatAround includes the values' format, so that a change to it is noticed.
func FormatAround[V any](name string, values codec.Codec[V]) string {
	if values == nil { // the builder reports it
		return name
	}
	return name + " of " + values.Format()
}

// AppendOptional encodes a value that may be nil.
func AppendOptional[V any](dst []byte, values codec.Codec[V], value *V) ([]byte, error) {
	if value == nil {
		return wire.AppendBytes(dst, nil), nil
	}
	data, err := values.Append(nil, *value)
	return wire.AppendString(dst, string(data)), err
}

// ReadOptional reads what AppendOptional wrote.
func ReadOptional[V any](r *wire.Reader, values codec.Codec[V]) (*V, error) {
	data := r.Bytes()
	if data == nil {
		return nil, r.Err()
	}
	value, err := values.Decode(data)
	return &value, err
}

// A KeyOf gives a row another key, or nil for none. It appends to dst.
type KeyOf[V any] func(dst []byte, m *flow.Meta, value V) []byte

// Regroup returns a receiver that passes each change on under the keys of its
// rows. A change that stays under one key stays whole.
func (keyOf KeyOf[V]) Regroup(out flow.Receiver[Change[V]]) flow.Receiver[Change[V]] {
	var moved flow.Meta
	send := func(m *flow.Meta, key []byte, c Change[V]) {
		if key != nil {
			moved = *m
			moved.Key, c.Origin = key, crc32.ChecksumIEEE(m.Key)
			out(&moved, c)
		}
	}
	return func(m *flow.Meta, c Change[V]) {
		from, to := keyOf.Row(m, c.Old), keyOf.Row(m, c.New)
		if Same(from, to) {
			send(m, to, c)
			return
		}
		send(m, from, Change[V]{Old: c.Old})
		send(m, to, Change[V]{New: c.New})
	}
}

// Row returns the key of a row, or nil if there is no row.
func (keyOf KeyOf[V]) Row(m *flow.Meta, value *V) []byte {
	if value == nil {
		return nil
	}
	return keyOf(nil, m, *value)
}

// Same compares bytes, and keeps nil distinct from empty.
func Same(a, b []byte) bool { return (a == nil) == (b == nil) && string(a) == string(b) }
