package codec

import (
	"bytes"
	"encoding"
	"encoding/json"
	"reflect"
	"strings"
	"time"
	"unicode"
)

// This file says where the faster JSON decoder is known to agree with
// encoding/json. A fuzz test compares the two.

func isPlainType(t reflect.Type, seen map[reflect.Type]bool) bool {
	if seen[t] {
		return true
	}
	if t == reflect.TypeFor[time.Duration]() || t == reflect.TypeFor[json.Number]() ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]()) ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return false
	}
	switch kind := t.Kind(); kind {
	case reflect.Pointer, reflect.Slice: // only a named one can contain itself
		return t.Name() == "" && (kind == reflect.Slice || t.Elem().Kind() != reflect.Pointer) && isPlainType(t.Elem(), seen)
	case reflect.Map:
		return t == reflect.TypeFor[map[string]string]()
	case reflect.Struct:
		seen[t] = true
		return hasPlainFields(t, seen)
	default:
		return kind == reflect.String || kind <= reflect.Float64
	}
}

func hasPlainFields(t reflect.Type, seen map[reflect.Type]bool) bool {
	names := map[string]bool{}
	for field := range t.Fields() {
		tag := field.Tag.Get("json")
		if !field.Anonymous && (!field.IsExported() || tag == "-") {
			continue
		}
		name, options, _ := strings.Cut(tag, ",")
		if name == "" {
			name = field.Name
		}
		name = strings.ToLower(name)
		odd := strings.ContainsFunc(name, func(r rune) bool {
			return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.@$", r)
		})
		if field.Anonymous || odd || names[name] || strings.Contains(options, "string") || !isPlainType(field.Type, seen) {
			return false
		}
		names[name] = true
	}
	return true
}

// isPlainText rules out nesting past encoding/json's limit, into which the faster
// decoder would recurse, and integers so long that it would let them overflow.
func isPlainText(data []byte) bool {
	const maxDepth, tooManyDigits = 10_000, 20
	if len(data) > maxDepth && bytes.Count(data, []byte("["))+bytes.Count(data, []byte("{")) > maxDepth {
		return false
	}
	isDigit := func(at int) bool { return at >= 0 && at < len(data) && data[at]-'0' <= 9 }
	for at := tooManyDigits - 1; at < len(data); at += tooManyDigits {
		from, to := at, at
		for isDigit(to) {
			to++
		}
		for to > at && isDigit(from-1) {
			from--
		}
		if to-from >= tooManyDigits {
			return false
		}
	}
	return true
}
