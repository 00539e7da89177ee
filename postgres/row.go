package postgres

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/panestream/panestream/internal/wire"
)

// A row in Kafka is a version byte, an action, and then each column's name and its value as
// PostgreSQL's text, or null. With the names in it, a row outlasts a deploy that changes the columns.
const (
	rowVersion      = 1
	writes, deletes = '+', '-'
)

type encoder struct {
	types          *pgtype.Map
	key, row, text []byte
}

func newEncoder() *encoder { return &encoder{types: pgtype.NewMap(), text: []byte{}} }

func (e *encoder) start(retraction bool) {
	if e.key, e.row = e.key[:0], append(e.row[:0], rowVersion, writes); retraction {
		e.row[1] = deletes
	}
}

func (e *encoder) add(c column, value any) error {
	text, err := e.textOf(value)
	switch {
	case err != nil:
		return fmt.Errorf("the value of column %q: %w", c.name, err)
	case c.key && text == nil:
		return fmt.Errorf("column %q is part of the key, and its value is NULL; give it one, or filter such records out", c.name)
	case c.key:
		e.addKey(value, text)
	}
	if e.row = wire.AppendBytes(wire.AppendString(e.row, c.name), text); text != nil {
		e.text = text
	}
	return nil
}

// addKey gives one instant one key, in whichever zone it comes.
func (e *encoder) addKey(value any, text []byte) {
	if t, ok := pointedAt(value).(time.Time); ok {
		text = appendTime(nil, t.UTC())
	}
	e.key = wire.AppendBytes(e.key, text)
}

// pointedAt returns what a value's pointers lead to, or nil.
func pointedAt(value any) any {
	v := reflect.ValueOf(value)
	if v.Kind() != reflect.Pointer {
		return value
	}
	if v.IsNil() {
		return nil
	}
	return pointedAt(v.Elem().Interface())
}

func appendTime(dst []byte, t time.Time) []byte {
	return t.AppendFormat(dst, "2006-01-02 15:04:05.999999Z07:00:00")
}

// fractionPlaces is how far a fraction that has no finite decimal is written out, for its column to round.
const fractionPlaces = 100

// textOf returns nil for NULL.
func (e *encoder) textOf(value any) ([]byte, error) {
	switch v := pointedAt(value).(type) {
	case big.Rat:
		places, exact := v.FloatPrec()
		if !exact {
			places += fractionPlaces
		}
		return []byte(v.FloatString(places)), nil
	case big.Float: // pgx would send its String, which has ten digits
		return v.Append(nil, 'f', -1), nil
	case big.Int:
		return v.Append(nil, 10), nil
	case time.Time:
		// pgx would send it in UTC, where a zone's midnight may be on the day before. A zone that nobody chose must not count.
		if zone := v.Location(); zone != time.Local && zone.String() != "" && v.Year() > 0 {
			return appendTime(e.text[:0], v), nil
		}
	}
	text, err := e.types.Encode(0, pgtype.TextFormatCode, value, e.text[:0])
	if err == nil || e.types.PlanEncode(0, pgtype.TextFormatCode, value) != nil {
		return text, err
	}
	return jsonOf(value)
}

func jsonOf(value any) ([]byte, error) {
	const remedy = "return a string, a number or a driver.Valuer"
	v := reflect.ValueOf(pointedAt(value))
	if kind := v.Kind(); kind != reflect.Struct && kind != reflect.Map && kind != reflect.Slice {
		return nil, fmt.Errorf("a %T cannot be sent; %s", value, remedy)
	}
	addressable := reflect.New(v.Type()) // or methods of the pointer would be passed over
	addressable.Elem().Set(v)
	text, err := json.Marshal(addressable.Interface())
	if string(text) == "{}" && v.Kind() == reflect.Struct && !v.IsZero() && !slices.ContainsFunc(reflect.VisibleFields(v.Type()), reflect.StructField.IsExported) {
		return nil, fmt.Errorf("a %T has no exported field, so its JSON would be empty; %s", value, remedy)
	}
	return text, err
}

// A change is a row as today's columns see it.
type change struct {
	// shape has the action, and then for each column whether the row has it.
	shape  []byte
	values [][]byte // of those that it has
}

var errDamagedRow = errors.New("it is not a row that panestream wrote; nothing else may write to this topic")

// parse leaves out a column that is no longer declared.
func (c *change) parse(data []byte, columns []column) error {
	r := wire.Reader{Rest: data}
	version, action := r.Byte(), r.Byte()
	if version > rowVersion {
		return fmt.Errorf("%w: a row has format %d; run the newer release", wire.ErrNewerFormat, version)
	}
	c.shape = append(append(c.shape[:0], action), make([]byte, len(columns))...)
	c.values = append(c.values[:0], make([][]byte, len(columns))...)
	has := c.shape[1:]
	for len(r.Rest) > 0 && r.Err() == nil {
		name, text := r.Bytes(), r.Bytes()
		if i := slices.IndexFunc(columns, func(c column) bool { return c.name == string(name) }); i >= 0 && (action == writes || columns[i].key) {
			has[i], c.values[i] = 1, text
		}
	}
	if r.Err() != nil || version != rowVersion || action != writes && action != deletes {
		return errDamagedRow
	}
	kept := 0
	for i, column := range columns {
		if has[i] == 1 {
			c.values[kept] = c.values[i]
			kept++
		} else if column.key {
			return fmt.Errorf("it was made before column %q became part of the key; change the key only when no rows wait", column.name)
		}
	}
	if c.values = c.values[:kept]; kept == 0 {
		return errors.New("it was made for other columns or another key; change those only when no rows wait")
	}
	return nil
}
