package avrodata

import (
	"encoding/binary"
	"math"
	"reflect"
	"slices"
	"time"
	"unsafe"
)

// A Direct reads and writes the usual record, of numbers, strings, timestamps and optional or nested ones of
// those, at its fields' addresses. It gives the values and bytes that a [Binding] does, several times faster.
// It has no errors: at anything wrong it gives up, and the caller starts again with the Binding.
type Direct struct{ parts []part }

// A part is one value. Those of a nested record are among its parent's.
type part struct {
	kind   partKind
	offset uintptr
	clock  Clock
	// These are for an optional value.
	null   byte // the encoded index of that branch
	target reflect.Type
	inner  Direct
}

type partKind uint8

const (
	longPart partKind = iota
	intPart
	textPart
	boolPart
	doublePart
	timePart
	optionalPart
)

// DirectOf returns nil for any other schema or type.
func DirectOf(s *Schema, t reflect.Type) *Direct {
	d := &Direct{}
	if s.Type != Record || !d.add(s, t, 0, nil) {
		return nil
	}
	return d
}

// add takes the records that a value lies in, so as to refuse one that holds itself.
func (d *Direct) add(s *Schema, t reflect.Type, offset uintptr, within []*Schema) bool {
	p := part{offset: offset, clock: s.Clock()}
	// Methods may take over, and a name may give a number a unit.
	switch bare := t.PkgPath() == "" && s.Logical == "" && p.clock.Kind == 0; {
	case s.Type == Record:
		return t.Kind() == reflect.Struct && !slices.Contains(within, s) && d.addFields(s, t, offset, append(within, s))
	case s.isOptional():
		if t.Kind() != reflect.Pointer || t.Name() != "" || isConverter(t) {
			return false
		}
		p.kind, p.null, p.target = optionalPart, byte(2*s.nullBranch()), t.Elem()
		if !p.inner.add(s.Branches[1-s.nullBranch()], t.Elem(), 0, within) {
			return false
		}
	case s.Type == Long && t == reflect.TypeFor[time.Time]() && p.clock.Kind != 0 && p.clock.Kind != Elapsed:
		p.kind = timePart
	case bare && s.Type == Long && (t.Kind() == reflect.Int64 || t.Kind() == reflect.Int) && t.Size() == 8:
		p.kind = longPart
	case bare && s.Type == Int && t.Kind() == reflect.Int32:
		p.kind = intPart
	case bare && s.Type == String && t.Kind() == reflect.String:
		p.kind = textPart
	case bare && s.Type == Boolean && t.Kind() == reflect.Bool:
		p.kind = boolPart
	case bare && s.Type == Double && t.Kind() == reflect.Float64:
		p.kind = doublePart
	default:
		return false
	}
	d.parts = append(d.parts, p)
	// Records that are used twice, level upon level, would make this grow without end.
	const mostParts = 1024
	return len(d.parts) <= mostParts
}

func (d *Direct) addFields(s *Schema, t reflect.Type, offset uintptr, within []*Schema) bool {
	const deepest = 4
	fields, taken := FieldsOf(t, avroName), map[int]bool{}
	for _, f := range s.Fields {
		field, ok := goField(fields, f)
		if !ok || len(field.Index) > 1 || taken[field.Index[0]] || len(within) > deepest || !d.add(f.Schema, field.Type, offset+field.Offset, within) {
			return false
		}
		taken[field.Index[0]] = true
	}
	return len(s.Fields) > 0
}

// Decode reads data, which must be exactly one value, into the zero value at p.
func (d *Direct) Decode(data []byte, p unsafe.Pointer) bool { return d.read(data, 0, p) == len(data) }

// read returns the place after the value, or -1.
func (d *Direct) read(data []byte, at int, base unsafe.Pointer) int {
	for i := range d.parts {
		part := &d.parts[i]
		if uint(at) >= uint(len(data)) {
			return -1
		}
		p, first := unsafe.Add(base, part.offset), data[at]
		if part.kind == doublePart {
			if at += 8; at > len(data) {
				return -1
			}
			*(*uint64)(p) = binary.LittleEndian.Uint64(data[at-8:])
			continue
		}
		word, size := uint64(first), 1
		if first >= 0x80 {
			if word, size = binary.Uvarint(data[at:]); size <= 0 {
				return -1
			}
		}
		n := int64(word>>1) ^ -int64(word&1)
		at += size
		switch part.kind {
		case longPart:
			*(*int64)(p) = n
		case intPart:
			if *(*int32)(p) = int32(n); n != int64(int32(n)) {
				return -1
			}
		case textPart:
			if n < 0 || n > int64(len(data)-at) {
				return -1
			}
			*(*string)(p), at = string(data[at:at+int(n)]), at+int(n)
		case boolPart:
			if *(*bool)(p) = first == 1; first > 1 {
				return -1
			}
		case timePart:
			*(*time.Time)(p) = part.clock.Time(n)
		default:
			if first == 2-part.null {
				target := reflect.New(part.target).UnsafePointer()
				*(*unsafe.Pointer)(p), at = target, part.inner.read(data, at, target)
			} else if first != part.null {
				return -1
			}
		}
	}
	return at
}

// Append adds the encoding of the value at base.
func (d *Direct) Append(dst []byte, base unsafe.Pointer) (_ []byte, ok bool) {
	for i := range d.parts {
		part := &d.parts[i]
		switch p := unsafe.Add(base, part.offset); part.kind {
		case longPart:
			dst = binary.AppendVarint(dst, *(*int64)(p))
		case intPart:
			dst = binary.AppendVarint(dst, int64(*(*int32)(p)))
		case textPart:
			dst = appendText(dst, *(*string)(p))
		case boolPart:
			dst = appendBool(dst, *(*bool)(p))
		case doublePart:
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(*(*float64)(p)))
		case timePart:
			n, err := part.clock.count(*(*time.Time)(p))
			if err != nil {
				return dst, false
			}
			dst = binary.AppendVarint(dst, n)
		case optionalPart:
			if target := *(*unsafe.Pointer)(p); target == nil {
				dst = append(dst, part.null)
			} else if dst, ok = part.inner.Append(append(dst, 2-part.null), target); !ok {
				return dst, false
			}
		}
	}
	return dst, true
}
