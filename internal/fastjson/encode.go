package fastjson

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
	"unsafe"
)

type encoder struct {
	out   []byte
	depth int
}

// value writes the value at p. It is addressable if a pointer or a slice led to it: only
// then does encoding/json call methods that have a pointer receiver.
func (e *encoder) value(n *node, p unsafe.Pointer, addressable bool) bool {
	switch n.kind {
	case boolean:
		e.out = strconv.AppendBool(e.out, *(*bool)(p))
	case signed:
		unused := 64 - 8*n.size
		e.out = appendInteger(e.out, int64(load(p, n.size)<<unused)>>unused)
	case unsigned:
		e.out = appendNatural(e.out, load(p, n.size))
	case float:
		return e.float(p, n.size)
	case text:
		return e.text(*(*string)(p))
	case instant:
		out, err := (*time.Time)(p).AppendText(append(e.out, '"'))
		e.out = out
		return err == nil && e.then('"')
	case binary:
		if v := *(*[]byte)(p); !e.null(v == nil) {
			e.out = append(base64.StdEncoding.AppendEncode(append(e.out, '"'), v), '"')
		}
	case textMap:
		v := *(*map[string]string)(p)
		return e.null(v == nil) || e.textMap(v)
	case pointer:
		target := *(*unsafe.Pointer)(p)
		return e.null(target == nil) || e.value(n.elem, target, true)
	case slice:
		v := n.at(p)
		return e.null(v.IsNil()) || e.slice(n.elem, v.UnsafePointer(), v.Len())
	case object:
		return e.object(n, p, addressable)
	default:
		v := n.at(p)
		if addressable || v.Kind() == reflect.Interface { // the address keeps an interface's own type
			v = v.Addr()
		}
		data, err := json.Marshal(v.Interface())
		e.out = append(e.out, data...)
		return err == nil
	}
	return true
}

func appendInteger(dst []byte, n int64) []byte {
	if n < 0 {
		return appendNatural(append(dst, '-'), -uint64(n))
	}
	return appendNatural(dst, uint64(n))
}

func (e *encoder) null(isNull bool) bool {
	if isNull {
		e.out = append(e.out, "null"...)
	}
	return isNull
}

func load(p unsafe.Pointer, size uintptr) uint64 {
	switch size {
	case 1:
		return uint64(*(*uint8)(p))
	case 2:
		return uint64(*(*uint16)(p))
	case 4:
		return uint64(*(*uint32)(p))
	}
	return *(*uint64)(p)
}

// float writes a number as JavaScript does.
func (e *encoder) float(p unsafe.Pointer, size uintptr) bool {
	var v, least, limit float64
	if size == 4 {
		v, least, limit = float64(*(*float32)(p)), float64(float32(1e-6)), float64(float32(1e21))
	} else {
		v, least, limit = *(*float64)(p), 1e-6, 1e21
	}
	if abs := math.Abs(v); abs == 0 || abs >= least && abs < limit {
		e.out = strconv.AppendFloat(e.out, v, 'f', -1, int(8*size))
		return true
	}
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return false
	}
	e.out = strconv.AppendFloat(e.out, v, 'e', -1, int(8*size))
	if last := len(e.out) - 1; string(e.out[last-3:last]) == "e-0" {
		e.out = append(e.out[:last-1], e.out[last])
	}
	return true
}

// text escapes what HTML and JavaScript would misread too, and gives up at bad UTF-8.
func (e *encoder) text(s string) bool {
	const (
		hex     = "0123456789abcdef"
		escaped = uint64(1<<' ' - 1 | 1<<'"' | 1<<'&' | 1<<'<' | 1<<'>') // a bit for each such byte below 64
	)
	e.then('"')
	out, from, data := e.out, 0, unsafe.Slice(unsafe.StringData(s), len(s))
	for i := safeUntil(data, 0); i < len(s); i = safeUntil(data, i) {
		r, size := rune(s[i]), 1
		if r >= utf8.RuneSelf {
			if r, size = utf8.DecodeRuneInString(s[i:]); size == 1 {
				return false
			}
		}
		if escaped>>uint(r)&1 == 0 && r != '\\' && r != '\u2028' && r != '\u2029' {
			i += size
			continue
		}
		out = append(out, s[from:i]...)
		if short := strings.IndexRune("\"\\\b\f\n\r\t", r); short >= 0 {
			out = append(out, '\\', `"\bfnrt`[short])
		} else {
			out = append(out, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		}
		i += size
		from = i
	}
	e.out = append(append(out, s[from:]...), '"')
	return true
}

// begin opens an array or an object. Each item is followed by a comma, and end takes the last one back.
func (e *encoder) begin(bracket byte) bool {
	e.out = append(e.out, bracket)
	e.depth++
	return e.depth <= maxDepth
}

func (e *encoder) end(bracket byte) bool {
	if last := len(e.out) - 1; e.out[last] == ',' {
		e.out = e.out[:last]
	}
	e.out = append(e.out, bracket)
	e.depth--
	return true
}

func (e *encoder) then(c byte) bool {
	e.out = append(e.out, c)
	return true
}

func (e *encoder) textMap(m map[string]string) bool {
	ok := e.begin('{')
	for _, key := range slices.Sorted(maps.Keys(m)) {
		ok = ok && e.text(key) && e.then(':') && e.text(m[key]) && e.then(',')
	}
	return ok && e.end('}')
}

func (e *encoder) slice(item *node, first unsafe.Pointer, length int) bool {
	ok := e.begin('[')
	for i := 0; ok && i < length; i++ {
		ok = e.value(item, unsafe.Add(first, uintptr(i)*item.size), true) && e.then(',')
	}
	return ok && e.end(']')
}

func (e *encoder) object(n *node, p unsafe.Pointer, addressable bool) bool {
	ok := e.begin('{')
	for i := 0; ok && i < len(n.fields); i++ {
		f := &n.fields[i]
		switch {
		case f.shortcut == wholeNumber && *(*int64)(unsafe.Add(p, f.offset)) >= 0:
			if v := *(*uint64)(unsafe.Add(p, f.offset)); v != 0 || f.omitters == nil {
				e.out = append(appendNatural(f.label.appendTo(e.out), v), ',')
			}
		case f.shortcut == plainText:
			if v := *(*string)(unsafe.Add(p, f.offset)); v != "" || f.omitters == nil {
				e.out = f.label.appendTo(e.out)
				ok = e.text(v) && e.then(',')
			}
		default:
			if at := f.written(p); at != nil {
				e.out = f.label.appendTo(e.out)
				ok = e.value(f.node, at, addressable || len(f.via) > 0) && e.then(',')
			}
		}
	}
	return ok && e.end('}')
}

// written returns the field's place in the struct at p, or nil if it is left out.
func (f *field) written(p unsafe.Pointer) unsafe.Pointer {
	for _, h := range f.via {
		if p = *(*unsafe.Pointer)(unsafe.Add(p, h.offset)); p == nil {
			return nil
		}
	}
	p = unsafe.Add(p, f.offset)
	for _, omits := range f.omitters {
		if omits(p) {
			return nil
		}
	}
	return p
}
