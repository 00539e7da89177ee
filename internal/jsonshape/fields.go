package jsonshape

import "reflect"

// A Field is one that encoding/json writes of a struct.
type Field struct {
	Name            string
	Type            reflect.Type
	Omitted, Quoted bool // when zero; as a string
}

// Fields lists them in the order in which they are written.
func Fields(t reflect.Type) (fields []Field) {
	for _, f := range visible(collect(t, 0, false, nil)) {
		fields = append(fields, Field{f.name, f.goType, f.omitted, f.quoted})
	}
	return fields
}
