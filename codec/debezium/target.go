package debezium

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panestream/panestream/codec/internal/avrodata"
)

// A target is a Go type, with what its field's tag says.
type target struct {
	goType  reflect.Type
	kind    kind
	item    *target  // of a pointer, a slice or a map
	columns []column // of a struct, by name
	hint
}

type column struct {
	name  string
	index []int
	*target
}

// A hint stands in for the schema of a value that has none.
type hint struct {
	unit     time.Duration
	scale    string
	isString bool // a decimal is given as text
}

func (h hint) isDecimal() bool { return h.scale != "" || h.isString }

type kind uint8

const (
	unsupported kind = iota
	anyKind
	pointerKind
	structKind
	sliceKind
	mapKind
	boolKind
	integerKind
	floatKind
	stringKind
	textKind // it marshals itself
	bytesKind
	rawKind
	decimalKind
	timeKind
	durationKind
)

func kindOf(t reflect.Type) kind {
	pointer, zero := reflect.PointerTo(t), reflect.Zero(t)
	switch k := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return timeKind
	case t == reflect.TypeFor[time.Duration]():
		return durationKind
	case t == reflect.TypeFor[big.Rat]():
		return decimalKind
	case t == reflect.TypeFor[json.RawMessage]():
		return rawKind
	case pointer.Implements(reflect.TypeFor[encoding.TextMarshaler]()) && pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return textKind
	case k == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return bytesKind
	case k == reflect.Interface && t.NumMethod() == 0:
		return anyKind
	case k == reflect.Map && t.Key().Kind() == reflect.String:
		return mapKind
	case zero.CanInt() || zero.CanUint():
		return integerKind
	case zero.CanFloat():
		return floatKind
	default:
		return map[reflect.Kind]kind{
			reflect.Pointer: pointerKind, reflect.Struct: structKind, reflect.Slice: sliceKind, reflect.Bool: boolKind, reflect.String: stringKind,
		}[k]
	}
}

// newTarget describes a row or a key.
func newTarget(t reflect.Type) (*target, error) {
	if k := kindOf(t); k != structKind && k != mapKind {
		return nil, fmt.Errorf("a row or a key is a struct of its columns, or a map, and not a %v", t)
	}
	return targetOf(t, hint{}, nil)
}

func targetOf(t reflect.Type, h hint, outer []reflect.Type) (to *target, err error) {
	to = &target{goType: t, kind: kindOf(t), hint: h}
	if to.kind == unsupported || slices.Contains(outer, t) {
		return nil, fmt.Errorf(`no column can be read as a %v; change the type, or tag the field json:"-"`, t)
	}
	switch outer = append(outer, t); to.kind {
	case pointerKind, sliceKind, mapKind:
		to.item, err = targetOf(t.Elem(), h, outer)
	case structKind:
		err = to.addColumns(outer)
	}
	return to, err
}

func (t *target) addColumns(outer []reflect.Type) error {
	fields := avrodata.FieldsOf(t.goType, func(f reflect.StructField) string {
		if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" {
			return name
		}
		return f.Name
	})
	if delete(fields, "-"); len(fields) == 0 {
		return fmt.Errorf("%v has no exported field to read a column into", t.goType)
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		c := column{name: name, index: fields[name].Index}
		h, err := parseHint(fields[name].Tag.Get("debezium"))
		if err == nil {
			c.target, err = targetOf(fields[name].Type, h, outer)
		}
		if err != nil {
			return fmt.Errorf("field %s: %w", fields[name].Name, err)
		}
		t.columns = append(t.columns, c)
	}
	return nil
}

func parseHint(tag string) (h hint, err error) {
	h.unit = map[string]time.Duration{"days": day, "millis": time.Millisecond, "micros": time.Microsecond, "nanos": time.Nanosecond}[tag]
	if scale, ok := strings.CutPrefix(tag, "scale="); ok {
		if _, err := strconv.ParseInt(scale, 10, 16); err == nil {
			h.scale = scale
		}
	}
	if h.isString = tag == "string"; tag != "" && h == (hint{}) {
		err = fmt.Errorf(`the tag debezium:%q is none of "scale=N", "string", "days", "millis", "micros" and "nanos"`, tag)
	}
	return h, err
}

// checkAssumesNothing refuses a tag that would go on giving values, and wrong ones, after its column was altered.
func (t *target) checkAssumesNothing() error {
	const vouch = "or, if the column will never be altered, say so with Format.WithFixedColumns"
	switch {
	case t.scale != "":
		return errors.New(`its tag gives a scale, and without a schema a change of that would go unseen and misread each value; ` +
			`remove the tag and have records carry a schema, or set decimal.handling.mode=string and use debezium:"string"; ` + vouch)
	case t.unit != 0:
		return errors.New("its tag gives a unit, and without a schema a change of that would go unseen and misread each value; " +
			"remove the tag, and have records carry a schema or set time.precision.mode=isostring and interval.handling.mode=string; " + vouch)
	case t.item != nil:
		return t.item.checkAssumesNothing()
	}
	for _, c := range t.columns {
		if err := c.checkAssumesNothing(); err != nil {
			return fmt.Errorf("column %s: %w", c.name, err)
		}
	}
	return nil
}

// checkHasAll refuses a key of which a struct would hold only a part, since different rows would then be one.
func (t *target) checkHasAll(key datum) error {
	object, _ := key.value.(map[string]any)
	for name := range object {
		if t.kind == structKind && !slices.ContainsFunc(t.columns, func(c column) bool { return nameIn(object, c.name) == name }) {
			return fmt.Errorf("the key has the column %.100q, and %v does not, so different rows would be taken for one; add it", name, t.goType)
		}
	}
	return nil
}

func (t *target) canBeNil() bool {
	return slices.Contains([]kind{anyKind, pointerKind, sliceKind, mapKind, bytesKind, rawKind}, t.kind)
}
