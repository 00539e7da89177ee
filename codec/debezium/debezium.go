// Package debezium has codecs for the topics that Debezium writes, in JSON or Avro.
//
// A row or a key is a struct, whose fields go by their `json` tags or else by their names.
// A decimal is a big.Rat, a date or timestamp a time.Time in UTC, and a time of day or an
// interval a time.Duration. A column that may be null or missing is a pointer, a slice or a map.
//
// JSON without Connect's schema does not say what its decimals and times are. There such a field
// needs a tag: `debezium:"scale=2"` or `debezium:"string"` for a decimal, by decimal.handling.mode,
// and `debezium:"days"`, "millis", "micros" or "nanos" for a number that is a time. Nothing in such a
// record shows that a scale or a unit has changed, so those tags need [Format.WithFixedColumns].
//
// The codecs never write to a registry. They write JSON without a schema, which each of them also reads.
package debezium

import (
	"reflect"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/framing"
)

// An Op is what happened to a row.
type Op string

// The operations.
const (
	Snapshot  Op = "r" // the row was there when Debezium looked
	Create    Op = "c"
	Update    Op = "u"
	Delete    Op = "d"
	Truncate  Op = "t" // every row is gone
	Tombstone Op = ""  // the null value that follows a deletion, for compaction; it has no other fields
)

// A Change is one event of a table.
type Change[T any] struct {
	Op Op
	// Before is the row that an update or a deletion replaced, as far as the database gives it.
	// Without REPLICA IDENTITY FULL, PostgreSQL gives none for an update, and only the key for a deletion.
	Before *T
	// After is nil for a deletion and a truncation.
	After *T
	// Time is when the database made the change, or when the snapshot was taken.
	Time                    time.Time
	Database, Schema, Table string
}

// Changes returns a codec for a topic's values as a stream of events. A tombstone has no
// event time of its own, and a topic's WithEventTime is not asked about it.
func Changes[T any](format Format) (codec.Codec[Change[T]], error) {
	c, err := newCore(format, reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	return changes[T]{c}, nil
}

// Rows returns a codec for a topic's values as a table's rows, for topology.FromTable. A deletion
// and a tombstone are nil, and a topic's WithEventTime is not asked about them. A truncation is an error.
func Rows[T any](format Format) (codec.Codec[*T], error) {
	c, err := newCore(format, reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	return rows[T]{c}, nil
}

// Keys returns a codec for a topic's keys, which are structs of all the table's key columns.
func Keys[K any](format Format) (codec.Codec[K], error) {
	c, err := newCore(format, reflect.TypeFor[K]())
	if err != nil {
		return nil, err
	}
	return keys[K]{c}, nil
}

// core is the part of each codec that does not depend on its type.
type core struct {
	converter *converter
	row       *target
}

func newCore(format Format, t reflect.Type) (c *core, err error) {
	c = new(core)
	if c.converter, err = format.open(); err == nil {
		c.row, err = newTarget(t)
	}
	if err == nil && !format.fixed {
		err = c.row.checkAssumesNothing()
	}
	return c, err
}

// Adapt and Framing tell a topology that a record's schema id may be in a header.
func (c *core) Adapt(framing.Use) any   { return nil }
func (c *core) Framing() framing.Traits { return framing.Traits{Reads: c.converter.client != nil} }

type keys[K any] struct{ *core }

func (keys[K]) Format() string { return "debezium key" }

func (c keys[K]) Append(dst []byte, key K) ([]byte, error) {
	return c.row.write(dst, reflect.ValueOf(&key).Elem(), 0)
}

func (c keys[K]) Decode(data []byte) (key K, err error) {
	d, err := c.converter.read(data)
	if err == nil {
		err = c.row.checkHasAll(d)
	}
	if err == nil {
		err = reading{}.fill(reflect.ValueOf(&key).Elem(), c.row, d)
	}
	return key, err
}

type rows[T any] struct{ *core }

func (rows[T]) Format() string         { return "debezium row" }
func (rows[T]) IsDeletion(row *T) bool { return row == nil }

func (c rows[T]) Append(dst []byte, row *T) ([]byte, error) {
	if row == nil {
		return c.writeEnvelope(dst, header{}, nil, nil)
	}
	return c.writeEnvelope(dst, header{op: Snapshot}, nil, row)
}

func (c rows[T]) Decode(data []byte) (row *T, err error) {
	h, err := c.readEnvelope(data, nil, &row)
	if h.op == Truncate {
		err = errTruncated
	}
	return row, err
}

func (c rows[T]) AppendNullable(dst []byte, row *T) (out []byte, null bool, err error) {
	out, err = c.Append(dst, row)
	return out, row == nil, err
}

func (c rows[T]) DecodeNullable(data []byte) (*T, error) { return c.Decode(orNull(data)) }

type changes[T any] struct{ *core }

func (changes[T]) Format() string                   { return "debezium change" }
func (changes[T]) IsDeletion(change Change[T]) bool { return change.Op == Tombstone }

func (c changes[T]) Append(dst []byte, v Change[T]) ([]byte, error) {
	return c.writeEnvelope(dst, header{v.Op, v.Time, v.Database, v.Schema, v.Table}, v.Before, v.After)
}

func (c changes[T]) Decode(data []byte) (v Change[T], err error) {
	h, err := c.readEnvelope(data, &v.Before, &v.After)
	v.Op, v.Time, v.Database, v.Schema, v.Table = h.op, h.time, h.database, h.schema, h.table
	return v, err
}

func (c changes[T]) AppendNullable(dst []byte, v Change[T]) (out []byte, null bool, err error) {
	out, err = c.Append(dst, v)
	return out, v.Op == Tombstone, err
}

func (c changes[T]) DecodeNullable(data []byte) (Change[T], error) { return c.Decode(orNull(data)) }

func orNull(data []byte) []byte {
	if data == nil {
		return []byte("null")
	}
	return data
}
