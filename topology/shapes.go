package topology

import (
	"github.com/panestream/panestream/internal/shape"
)

// newShape describes state that is kept by some keys, and that holds some values.
func newShape(kind shape.Kind, keys shape.Typed, values ...shape.Typed) *shape.Shape {
	s := &shape.Shape{Kind: kind}
	s.KeyedBy(keys)
	for i, v := range values {
		role := "values"
		if len(values) == 2 {
			role = [...]string{"left values", "right values"}[i]
		}
		s.Values = append(s.Values, v.Format())
		s.Stores(role, v)
	}
	return s
}

// stores notes the codec of an aggregator's accumulator, or of the values that it keeps.
func (u use) stores(what shape.Typed) {
	if u.shape != nil && u.part == "" {
		u.shape.Stores("accumulator", what)
	} else if u.shape != nil {
		u.shape.Stores("accumulator's part "+u.part[:len(u.part)-1], what)
	}
}

// holds notes a table in which an aggregator keeps values, and returns its name.
func (u use) holds(suffix string) string {
	if u.shape != nil {
		u.shape.Holdings = append(u.shape.Holdings, u.part+suffix)
	}
	return u.part + suffix
}
