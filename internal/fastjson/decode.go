package fastjson

import (
	"encoding/base64"
	"encoding/json"
	"reflect"
	"strconv"
	"time"
	"unsafe"
)

// whole reads data, which must be one value, into the value at p.
func (s *scanner) whole(n *node, data []byte, p unsafe.Pointer) bool {
	s.data, s.at, s.depth = data, 0, 0
	ok := s.value(n, p) && s.peek() == 0 && s.at == len(data)
	if s.data = nil; cap(s.unescaped) > keptBytes {
		s.unescaped = nil
	}
	return ok
}

// value reads into the value at p. That holds something already if a field is given twice.
func (s *scanner) value(n *node, p unsafe.Pointer) bool {
	first := s.peek()
	from := s.at
	if first == 'n' && n.kind != foreign {
		if n.kind == pointer || n.kind == slice || n.kind == binary || n.kind == textMap {
			n.at(p).SetZero()
		}
		return s.word("null")
	}
	switch n.kind {
	case boolean:
		*(*bool)(p) = first == 't'
		return s.word("true") || s.word("false")
	case signed:
		negative := s.word("-")
		v, ok := s.natural()
		limit := uint64(1) << (8*n.size - 1)
		if negative {
			store(p, n.size, -v)
			return ok && v <= limit
		}
		store(p, n.size, v)
		return ok && v < limit
	case unsigned:
		v, ok := s.natural()
		store(p, n.size, v)
		return ok && v>>(8*n.size) == 0
	case float:
		digits, ok := s.number()
		v, err := strconv.ParseFloat(string(digits), int(8*n.size))
		if n.size == 4 {
			*(*float32)(p) = float32(v)
		} else {
			*(*float64)(p) = v
		}
		return ok && err == nil
	case text:
		v, ok := s.text()
		*(*string)(p) = string(v)
		return ok
	case instant:
		v, ok := s.text()
		if t, plain := utcTime(v); plain && len(v) == s.at-from-2 { // the time package takes no escapes
			*(*time.Time)(p) = t
			return true
		}
		return ok && (*time.Time)(p).UnmarshalJSON(s.data[from:s.at]) == nil
	case binary:
		encoded, ok := s.text()
		v := make([]byte, base64.StdEncoding.DecodedLen(len(encoded)))
		length, err := base64.StdEncoding.Decode(v, encoded)
		*(*[]byte)(p) = v[:length]
		return ok && err == nil
	case textMap:
		return s.textMap((*map[string]string)(p))
	case pointer:
		return s.value(n.elem, follow(p, n.elem.goType))
	case slice:
		return s.slice(n, p)
	case object:
		return s.object(n, p)
	default:
		return s.skip() && json.Unmarshal(s.data[from:s.at], reflect.NewAt(n.goType, p).Interface()) == nil
	}
}

func store(p unsafe.Pointer, size uintptr, v uint64) {
	switch size {
	case 1:
		*(*uint8)(p) = uint8(v)
	case 2:
		*(*uint16)(p) = uint16(v)
	case 4:
		*(*uint32)(p) = uint32(v)
	default:
		*(*uint64)(p) = v
	}
}

// follow returns the target of the pointer at p, which it makes if there is none.
func follow(p unsafe.Pointer, to reflect.Type) unsafe.Pointer {
	target := (*unsafe.Pointer)(p)
	if *target == nil {
		*target = reflect.New(to).UnsafePointer()
	}
	return *target
}

func (s *scanner) textMap(m *map[string]string) bool {
	if *m == nil {
		*m = map[string]string{}
	}
	return s.list('{', '}', func() bool {
		name, okKey := s.key()
		key := string(name)
		value, ok := s.text()
		(*m)[key] = string(value)
		return okKey && ok
	})
}

func (s *scanner) slice(n *node, p unsafe.Pointer) bool {
	v := n.at(p)
	if !v.IsNil() { // encoding/json would merge into the earlier items
		return false
	}
	ok := s.list('[', ']', func() bool {
		i := v.Len()
		v.Grow(1)
		v.SetLen(i + 1)
		return s.value(n.elem, unsafe.Add(v.UnsafePointer(), uintptr(i)*n.elem.size))
	})
	if v.IsNil() {
		v.Set(reflect.MakeSlice(n.goType, 0, 0))
	}
	return ok
}

// object is where most of the time goes. So it keeps its place in a local variable, and deals with the
// commonest members by itself: the field that is next in order, whole numbers, and strings without escapes.
func (s *scanner) object(n *node, p unsafe.Pointer) bool {
	if s.depth++; s.depth > maxDepth || !s.take('{') {
		return false
	}
	data, fields, next := s.data, n.fields, 0
	for more := s.peek() != '}'; more; more = s.comma() {
		at := s.at
		if uint(next) < uint(len(fields)) && fields[next].label.isAt(data, at) {
			at += len(fields[next].label.text)
		} else if i, ok := s.member(n); !ok || i < 0 && !s.skip() {
			return false
		} else if i < 0 {
			continue
		} else {
			at, next = s.at, i
		}
		f := &fields[next]
		next++
		switch f.shortcut {
		case wholeNumber:
			if v, length := shortNatural(data, at); length > 0 {
				*(*uint64)(unsafe.Add(p, f.offset)), s.at = v, at+length
				continue
			}
		case plainText:
			if to := plainUntil(data, at+1); to < len(data) && data[to] == '"' && data[at] == '"' {
				*(*string)(unsafe.Add(p, f.offset)), s.at = string(data[at+1:to]), to+1
				continue
			}
		case noShortcut:
		}
		base := p
		for _, h := range f.via {
			base = follow(unsafe.Add(base, h.offset), h.to)
		}
		if s.at = at; !s.value(f.node, unsafe.Add(base, f.offset)) {
			return false
		}
	}
	s.depth--
	return s.take('}')
}
