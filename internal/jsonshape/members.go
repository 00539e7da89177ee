package jsonshape

import (
	"iter"
	"reflect"
	"strings"
)

// A Member is a field of a struct that encoding/json looks at.
type Member struct {
	reflect.StructField
	Label    string       // the name in its tag, if any
	Options  []string     // the rest of the tag
	Embedded reflect.Type // the struct that it embeds, directly or by a pointer, or nil
}

// Members lists a struct's own members.
func Members(t reflect.Type) iter.Seq[Member] {
	return func(yield func(Member) bool) {
		for f := range t.Fields() {
			tag, inner := f.Tag.Get("json"), f.Type
			if inner.Kind() == reflect.Pointer {
				inner = inner.Elem()
			}
			if !f.Anonymous || inner.Kind() != reflect.Struct {
				inner = nil
			}
			parts := strings.Split(tag, ",")
			if tag != "-" && (f.IsExported() || inner != nil) && !yield(Member{f, parts[0], parts[1:], inner}) {
				return
			}
		}
	}
}
