package shape

import (
	"fmt"
	"slices"
	"strings"
)

// A comparison finds what a new type would make of values that an old one stored.
type comparison struct {
	*Verdict
	role  string
	codec TypeKind
	// exact is for keys, which are found by their bytes, so that a new type must also write what the old one did.
	exact bool
}

func (c comparison) codecs(old, now *Type, superseded bool) {
	switch {
	case now.Kind == evolved && len(now.Parts) == 2 && generations(now) > generations(old):
		c.codecs(old, now.Parts[0], true)
	case old.Kind != now.Kind || len(old.Parts) != len(now.Parts): // another codec of the same format
	case now.Kind == wrapping || now.Kind == evolved:
		for i := range now.Parts {
			c.codecs(old.Parts[i], now.Parts[i], superseded)
		}
	case now.Kind == byHand && superseded: // Evolve is its author's word that it reads what is there
	case len(now.Parts) == 1:
		c.codec = now.Kind
		c.types(old.Parts[0], now.Parts[0], "")
	}
}

func generations(t *Type) int {
	if t.Kind != evolved || len(t.Parts) == 0 {
		return 0
	}
	return 1 + generations(t.Parts[0])
}

func (c comparison) refuse(path, format string, args ...any) {
	what := c.subject(path) + " " + fmt.Sprintf(format, args...)
	if c.exact && c.codec == byHand { // a key's codec cannot evolve, so there would be no way out
		c.Notes = append(c.Notes, what+"; its codec must still write the same bytes")
		return
	}
	c.Refusals, c.Evolvable = append(c.Refusals, what), c.Evolvable || !c.exact
}

func (c comparison) subject(path string) string {
	if path == "" {
		return "the type of its " + c.role
	}
	return fmt.Sprintf("the field %s of its %s", strings.TrimPrefix(path, "."), c.role)
}

func (c comparison) types(old, now *Type, path string) {
	switch {
	case now.Kind == marshaled && now.Name == "" && !c.exact && c.codec == byName: // it is its own judge
	case old.Kind == recursion || now.Kind == recursion: // its start has been compared
	case !c.holds(old, now) || old.Quoted != now.Quoted:
		c.refuse(path, "was %s, and is now %s", old, now)
	case old.Nullable && !now.Nullable && path != "":
		c.refuse(path, "could be null, which would now be read as zero")
	case now.Kind == structure && c.codec == byNumber:
		c.numbered(old, now, path)
	case now.Kind == structure:
		c.fields(old, now, path)
	case len(old.Parts) == len(now.Parts):
		for i := range now.Parts {
			c.types(old.Parts[i], now.Parts[i], path+"[]")
		}
	}
}

// holds reports whether every value of an old type is one of a new type, their parts aside.
func (c comparison) holds(old, now *Type) bool {
	isNumber := func(t *Type) bool { return t.Kind == signed || t.Kind == unsigned || t.Kind == float }
	switch {
	case old.Kind == now.Kind && old.Size == now.Size:
		return old.Kind != marshaled || old.Name == now.Name
	case c.codec == byHand:
		return false
	case old.Kind == list && now.Kind == list:
		return now.Size == 0
	case !isNumber(old) || !isNumber(now):
		return false
	case old.Kind == now.Kind:
		return now.Size > old.Size && (old.Kind != float || !c.exact)
	}
	return now.Size > old.Size && old.Kind != float && now.Kind != unsigned
}

func (c comparison) fields(old, now *Type, path string) {
	same := func(a, b string) bool { return a == b || c.codec == byName && !c.exact && strings.EqualFold(a, b) }
	previous := -1
	for i, was := range old.Parts {
		at := slices.IndexFunc(now.Parts, func(f *Type) bool { return f.Field == was.Field })
		if at < 0 {
			at = slices.IndexFunc(now.Parts, func(f *Type) bool { return same(f.Field, was.Field) })
		}
		switch name := path + "." + was.Field; {
		case at < 0:
			c.refuse(name, "is gone, or has another name, so what is stored in it would be lost")
		case c.codec == byHand && at != i, c.exact && at < previous:
			c.refuse(name, "has moved")
		case c.exact && was.Optional != now.Parts[at].Optional:
			c.refuse(name, "is written otherwise when it is zero")
		default:
			c.types(was, now.Parts[at], name)
		}
		previous = at
	}
	for _, is := range now.Parts {
		switch name := path + "." + is.Field; {
		case slices.ContainsFunc(old.Parts, func(f *Type) bool { return same(f.Field, is.Field) }):
		case c.exact && !is.Optional:
			c.refuse(name, "is new, so keys would not find their state")
		default:
			c.Notes = append(c.Notes, c.subject(name)+" is new, and is zero in what is already stored")
		}
	}
}

// numbered follows Protobuf's rules, under which fields may come and go, but a number keeps its meaning.
func (c comparison) numbered(old, now *Type, path string) {
	number := func(f *Type) string { return strings.Split(f.Name, " ")[0] }
	for _, was := range old.Parts {
		for _, is := range now.Parts {
			switch name := path + "." + was.Field; {
			case was.Field == is.Field && number(was) != number(is):
				c.refuse(name, "had the number %s, and now has %s", number(was), number(is))
			case number(was) == number(is) && was.Name != is.Name:
				c.refuse(name, "is now encoded otherwise")
			case number(was) == number(is):
				unmarked := *was
				unmarked.Nullable = false
				c.types(&unmarked, is, name)
			}
		}
	}
}

// String names a Go type for a message.
func (t *Type) String() string {
	name := string(t.Kind)
	switch {
	case t.Kind == marshaled && t.Name != "":
		name = t.Name
	case t.Kind == marshaled:
		name = "a type that encodes itself"
	case t.Kind == list && t.Size > 0:
		name = fmt.Sprint("an array of ", t.Size)
	case t.Kind == list || t.Kind == mapping || t.Kind == structure:
		name = "a " + name
	case t.Size > 0:
		name = fmt.Sprint(name, t.Size)
	}
	if t.Quoted {
		return name + " in quotes"
	}
	return name
}
