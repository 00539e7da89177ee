// Package jsonshape checks that JSON has the fields of a Go type, no more and no fewer.
package jsonshape

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"unicode"
)

// A Shape is what encoding/json reads into a type. A nil one takes anything.
type Shape struct {
	goType  reflect.Type
	nilable bool
	item    *Shape         // of a slice, an array or a map
	fields  []field        // of a struct
	byName  map[string]int // nil for anything else
}

type field struct {
	name     string
	shape    *Shape
	optional bool

	omitted, quoted bool
	goType          reflect.Type
	rank            int // of those with one name, the least counts
}

// Of returns a type's shape.
func Of(t reflect.Type) *Shape { return of(t, map[reflect.Type]*Shape{}) }

func of(t reflect.Type, known map[reflect.Type]*Shape) *Shape {
	if s, ok := known[t]; ok {
		return s
	}
	s := &Shape{goType: t}
	known[t] = s
	for seen := 0; t.Kind() == reflect.Pointer && seen < 8; seen++ {
		t, s.nilable = t.Elem(), true
	}
	kind, pointer := t.Kind(), reflect.PointerTo(t)
	s.nilable = s.nilable || kind == reflect.Slice || kind == reflect.Map || kind == reflect.Interface
	switch {
	case pointer.Implements(reflect.TypeFor[json.Unmarshaler]()):
		// One that is also read from text, such as a time, is a plain value and takes null only to ignore it.
		s.nilable = s.nilable || !pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) || writesNull(t)
	case pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
	case kind == reflect.Slice || kind == reflect.Array || kind == reflect.Map:
		s.item = of(t.Elem(), known)
	case kind == reflect.Struct:
		s.fields, s.byName = visible(collect(t, 0, false, nil)), map[string]int{}
		for i := range s.fields {
			s.fields[i].shape, s.byName[s.fields[i].name] = of(s.fields[i].goType, known), i
		}
	}
	return s
}

// writesNull reports whether a type's zero value is written as null.
func writesNull(t reflect.Type) (null bool) {
	defer func() { _ = recover() }() // a marshaler need not expect its zero value
	data, _ := json.Marshal(reflect.New(t).Interface())
	return string(data) == "null"
}

// collect lists a struct's fields and those of the structs that it embeds, by encoding/json's rules.
func collect(t reflect.Type, depth int, optional bool, outer []reflect.Type) (fields []field) {
	if slices.Contains(outer, t) {
		return nil
	}
	for f := range Members(t) {
		omitted := slices.Contains(f.Options, "omitempty") || slices.Contains(f.Options, "omitzero")
		next := field{name: f.Label, goType: f.Type, rank: 2 * depth, optional: optional || omitted || f.Type.Kind() == reflect.Pointer,
			omitted: omitted, quoted: slices.Contains(f.Options, "string")}
		switch {
		case isName(next.name):
			fields = append(fields, next)
		case f.Embedded != nil:
			fields = append(fields, collect(f.Embedded, depth+1, optional || f.Type.Kind() == reflect.Pointer, append(outer, t))...)
		default:
			next.name, next.rank = f.Name, next.rank+1
			fields = append(fields, next)
		}
	}
	return fields
}

func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("!#$%&()*+-./:;<=>?@[]^_{|}~ ", r)
	})
}

// visible keeps each field that outranks all others of its name.
func visible(all []field) (fields []field) {
	for i, f := range all {
		rivals := slices.Delete(slices.Clone(all), i, i+1)
		if !slices.ContainsFunc(rivals, func(other field) bool { return other.name == f.name && other.rank <= f.rank }) {
			fields = append(fields, f)
		}
	}
	return fields
}
