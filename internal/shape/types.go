package shape

import (
	"encoding"
	"encoding/gob"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/internal/jsonshape"
)

// A Type is a tree: codecs at the top and, below each codec of a user's, the Go type as that codec sees it.
type Type struct {
	Kind TypeKind `json:"kind"`
	Name string   `json:"name,omitempty"` // of a type that encodes itself, or a field's on the wire
	// Size is a number's bits, an array's length, or how many structs up a recursion leads.
	Size     int  `json:"size,omitempty"`
	Nullable bool `json:"nullable,omitempty"`

	// These are set if it is a struct's field.
	Field    string `json:"field,omitempty"`
	Optional bool   `json:"optional,omitempty"` // a zero is not written
	Quoted   bool   `json:"quoted,omitempty"`

	// Parts are a struct's fields, a list's item, a map's key and item, or what a codec is made of.
	Parts []*Type `json:"parts,omitempty"`
}

// A TypeKind says what a node of a [Type] is.
type TypeKind string

// The kinds of codec.
const (
	wrapping  TypeKind = "wrapping"  // one of ours, around others
	evolved   TypeKind = "evolved"   // its parts are the earlier codec and the current one
	unchecked TypeKind = "unchecked" // its format, or a registry, vouches for it
	byName    TypeKind = "json"
	byNumber  TypeKind = "protobuf"
	byHand    TypeKind = "custom" // nothing is known of how it treats fields
)

// The kinds of Go type.
const (
	boolean   TypeKind = "bool"
	signed    TypeKind = "int"
	unsigned  TypeKind = "uint"
	float     TypeKind = "float"
	text      TypeKind = "string"
	binary    TypeKind = "bytes"
	list      TypeKind = "list"
	mapping   TypeKind = "map"
	structure TypeKind = "struct"
	anything  TypeKind = "any"
	marshaled TypeKind = "marshaled"
	recursion TypeKind = "recursion"
)

// A Typed is a codec with the type of its values.
type Typed struct {
	Codec any
	Type  reflect.Type
}

// Format returns the codec's, which is empty if there is no codec.
func (t Typed) Format() string {
	if c, ok := t.Codec.(interface{ Format() string }); ok {
		return c.Format()
	}
	return ""
}

// A Wrapper is a codec that stores values with others. If they are an earlier and a current one, it has evolved.
type Wrapper interface {
	Wrapped() (codecs []Typed, evolved bool)
}

// module is the path of this one.
var module = strings.TrimSuffix(reflect.TypeFor[Type]().PkgPath(), "/internal/shape")

// TypeOf describes what a codec stores of a type. It is nil for no codec.
func TypeOf(codec any, of reflect.Type) *Type {
	named, ok := codec.(interface{ Format() string })
	if !ok {
		return nil
	}
	if w, ok := codec.(Wrapper); ok {
		parts, hasEvolved := w.Wrapped()
		t := &Type{Kind: wrapping}
		if hasEvolved {
			t.Kind = evolved
		}
		for _, part := range parts {
			if inner := TypeOf(part.Codec, part.Type); inner != nil {
				t.Parts = append(t.Parts, inner)
			}
		}
		return t
	}
	t := &Type{Kind: codecKind(named, of)}
	if t.Kind != unchecked {
		t.Parts = []*Type{describer{t.Kind, pointee(of).PkgPath()}.describe(of, nil)}
	}
	return t
}

func codecKind(codec interface{ Format() string }, of reflect.Type) TypeKind {
	maker, format := pointee(reflect.TypeOf(codec)), codec.Format()
	ours := strings.HasPrefix(maker.PkgPath()+"/", module+"/codec/") && !strings.HasPrefix(maker.Name(), "funcs[")
	switch {
	case strings.HasSuffix(format, "json"), ours && strings.HasPrefix(format, "debezium"):
		return byName
	case ours && strings.HasSuffix(format, "protobuf"):
		return byNumber
	case ours || isOurs(of):
		return unchecked
	}
	return byHand
}

// isOurs reports whether a type is one of this module's own stored forms, whose formats have versions.
func isOurs(t reflect.Type) bool {
	for t.PkgPath() == "" && (t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice) {
		t = t.Elem()
	}
	return slices.ContainsFunc([]string{"/internal/", "/topology/"}, func(dir string) bool { return strings.HasPrefix(t.PkgPath(), module+dir) }) &&
		!strings.HasSuffix(t.PkgPath(), "_test")
}

func pointee(t reflect.Type) reflect.Type {
	for depth := 0; t.Kind() == reflect.Pointer && depth < 8; depth++ { // a pointer type may be its own element
		t = t.Elem()
	}
	return t
}

// A describer sees Go types as one kind of codec does.
type describer struct {
	codec TypeKind
	home  string // the package of the codec's type, whose unexported fields a custom codec may store
}

// maxDepth keeps a type whose parts share parts from growing past all bounds.
const maxDepth = 12

func (d describer) describe(of reflect.Type, outer []reflect.Type) *Type {
	t := &Type{Nullable: of.Kind() == reflect.Pointer}
	of = pointee(of)
	if i := slices.Index(outer, of); i >= 0 || len(outer) > maxDepth {
		t.Kind, t.Size = recursion, len(outer)-i
		return t
	}
	outer = append(slices.Clip(outer), of)
	switch kind := of.Kind(); {
	case d.encodesItself(of):
		if t.Kind = marshaled; !strings.Contains(strings.Split(of.PkgPath(), "/")[0], ".") && of.PkgPath() != "main" {
			t.Name = of.String() // only the standard library's names are sure to last
		}
	case kind == reflect.Bool:
		t.Kind = boolean
	case kind >= reflect.Int && kind <= reflect.Int64:
		t.Kind, t.Size = signed, bitsOf(of)
	case kind >= reflect.Uint && kind <= reflect.Uintptr:
		t.Kind, t.Size = unsigned, bitsOf(of)
	case kind == reflect.Float32 || kind == reflect.Float64:
		t.Kind, t.Size = float, of.Bits()
	case kind == reflect.String:
		t.Kind = text
	case kind == reflect.Slice && of.Elem().Kind() == reflect.Uint8:
		t.Kind = binary
	case kind == reflect.Slice:
		t.Kind, t.Parts = list, []*Type{d.describe(of.Elem(), outer)}
	case kind == reflect.Array:
		t.Kind, t.Size, t.Parts = list, of.Len(), []*Type{d.describe(of.Elem(), outer)}
	case kind == reflect.Map:
		t.Kind, t.Parts = mapping, []*Type{d.describe(of.Key(), outer), d.describe(of.Elem(), outer)}
	case kind == reflect.Struct:
		t.Kind, t.Parts = structure, d.fields(of, outer)
	default:
		t.Kind = anything
	}
	return t
}

// bitsOf is the same on every machine, since instances may differ.
func bitsOf(number reflect.Type) int {
	if kind := number.Kind(); kind == reflect.Int || kind == reflect.Uint || kind == reflect.Uintptr {
		return 64
	}
	return number.Bits()
}

func (d describer) encodesItself(of reflect.Type) bool {
	has := reflect.PointerTo(of).Implements
	switch d.codec {
	case byName:
		return has(reflect.TypeFor[json.Unmarshaler]()) || has(reflect.TypeFor[encoding.TextUnmarshaler]())
	case byHand:
		return of.PkgPath() != d.home && of.Kind() == reflect.Struct && (has(reflect.TypeFor[encoding.BinaryUnmarshaler]()) ||
			has(reflect.TypeFor[encoding.TextUnmarshaler]()) || has(reflect.TypeFor[gob.GobDecoder]()))
	default:
		return false
	}
}

func (d describer) fields(of reflect.Type, outer []reflect.Type) (fields []*Type) {
	add := func(name string, of reflect.Type) *Type {
		field := d.describe(of, outer)
		field.Field, fields = name, append(fields, field)
		return field
	}
	if d.codec == byName {
		for _, f := range jsonshape.Fields(of) {
			field := add(f.Name, f.Type)
			field.Optional, field.Quoted = f.Omitted, f.Quoted
		}
		return fields
	}
	for f := range of.Fields() {
		tag := strings.Split(f.Tag.Get("protobuf"), ",") // the encoding, and then the number
		switch {
		case d.codec == byNumber && len(tag) > 1:
			if _, err := strconv.Atoi(tag[1]); err == nil {
				add(f.Name, f.Type).Name = tag[1] + " " + tag[0]
			}
		case d.codec == byHand && f.Name != "_" && (f.IsExported() || f.PkgPath == d.home):
			add(f.Name, f.Type)
		}
	}
	return fields
}
