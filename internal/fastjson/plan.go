// Package fastjson reads and writes the usual JSON faster than encoding/json does, with
// the same values and bytes. It has no errors of its own: at anything wrong or unusual it
// gives up, and the caller starts again with encoding/json.
package fastjson

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unsafe"

	"github.com/panestream/panestream/internal/jsonshape"
)

// maxDepth is where nesting is left to encoding/json, which has limits and finds cycles.
const maxDepth = 100

type kind uint8

const (
	foreign kind = iota // a part that is handed to encoding/json
	boolean
	signed
	unsigned
	float
	text
	instant
	binary
	textMap
	pointer
	slice
	object
)

// A node says how values of one type are read, or written.
type node struct {
	kind   kind
	goType reflect.Type
	size   uintptr
	elem   *node
	fields []field
	byName map[string]int
	names  *nameFilter
}

type field struct {
	*node
	name     string
	label    label
	via      []hop // the embedded pointers on the way
	offset   uintptr
	omitters []omitter
	shortcut shortcut
}

// A shortcut marks a field of one of the commonest kinds that lies in the struct itself. If it has omitters, they leave out its zero.
type shortcut uint8

const (
	noShortcut  shortcut = iota
	wholeNumber          // of eight bytes
	plainText
)

func (f *field) findShortcut() shortcut {
	switch {
	case len(f.via) > 0:
		return noShortcut
	case f.kind == text:
		return plainText
	case (f.kind == signed || f.kind == unsigned) && f.size == 8:
		return wholeNumber
	}
	return noShortcut
}

type hop struct {
	offset uintptr
	to     reflect.Type
}

// A planner makes the nodes of one direction.
type planner struct {
	methods    []reflect.Type // by which a type takes the matter into its own hands
	known      map[reflect.Type]*node
	hasForeign bool
	refused    bool
}

// A plan is a type's node. That is nil if all is left to encoding/json.
type plan struct {
	root *node
	// closed is set if no code of the user's sees the value, and so none can keep its address.
	closed bool
}

func planFor(t reflect.Type, methods ...reflect.Type) plan {
	p := planner{methods: methods, known: map[reflect.Type]*node{}}
	if root := p.node(t); root.kind != foreign && !p.refused {
		return plan{root, !p.hasForeign}
	}
	return plan{}
}

func readingPlan(t reflect.Type) plan {
	return planFor(t, reflect.TypeFor[json.Unmarshaler](), reflect.TypeFor[encoding.TextUnmarshaler]())
}

func writingPlan(t reflect.Type) plan {
	return planFor(t, reflect.TypeFor[json.Marshaler](), reflect.TypeFor[encoding.TextMarshaler]())
}

func (p *planner) node(t reflect.Type) *node {
	if n := p.known[t]; n != nil {
		return n
	}
	n := &node{goType: t, size: t.Size()}
	p.known[t] = n
	switch k := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		n.kind = instant
	case slices.ContainsFunc(p.methods, reflect.PointerTo(t).Implements):
		// Whether encoding/json calls the promoted methods of an unnamed struct depends on how it got there.
		p.refused = p.refused || t.Name() == ""
	case t == reflect.TypeFor[json.Number]():
	case k == reflect.Bool:
		n.kind = boolean
	case k >= reflect.Int && k <= reflect.Int64:
		n.kind = signed
	case k >= reflect.Uint && k <= reflect.Uint64:
		n.kind = unsigned
	case k == reflect.Float32 || k == reflect.Float64:
		n.kind = float
	case k == reflect.String:
		n.kind = text
	case k == reflect.Map && t.Key() == reflect.TypeFor[string]() && t.Elem() == t.Key():
		n.kind = textMap
	case k == reflect.Slice && t.Elem() == reflect.TypeFor[byte]():
		n.kind = binary
	case k == reflect.Slice && t.Elem().Kind() != reflect.Uint8:
		n.kind, n.elem = slice, p.node(t.Elem())
	case k == reflect.Pointer && t.Name() != "":
		p.refused = true // it has none of its target's methods
	case k == reflect.Pointer && t.Elem().Kind() != reflect.Pointer:
		n.kind, n.elem = pointer, p.node(t.Elem())
	case k == reflect.Struct:
		if n.byName = map[string]int{}; p.addFields(n, t, nil, 0) {
			n.kind, n.names = object, newNameFilter(n.fields)
		}
	}
	p.hasForeign = p.hasForeign || n.kind == foreign
	return n
}

// addFields adds a struct's fields, and those of the structs that it embeds. It reports false
// where encoding/json's finer rules would apply, as to two fields of one name.
func (p *planner) addFields(n *node, t reflect.Type, via []hop, offset uintptr) bool {
	for f := range jsonshape.Members(t) {
		name, options, at, inner, embeds := f.Label, f.Options, offset+f.Offset, f.Embedded, f.Embedded != nil
		switch {
		case !f.IsExported() && (name != "" || inner != f.Type), strings.ContainsFunc(name, isOdd), slices.Contains(options, "string"):
			return false
		case embeds && name == "" && inner == f.Type:
			if !p.addFields(n, inner, via, at) {
				return false
			}
			continue
		case embeds && name == "":
			if slices.ContainsFunc(via, func(h hop) bool { return h.to == inner }) || !p.addFields(n, inner, append(slices.Clip(via), hop{at, inner}), 0) {
				return false
			}
			continue
		case name == "":
			name = f.Name
		}
		omitters, ok := omittersOf(f.Type, options)
		if _, taken := n.byName[name]; taken || !ok {
			return false
		}
		n.byName[name] = len(n.fields)
		added := field{node: p.node(f.Type), name: name, label: labelOf(name), via: via, offset: at, omitters: omitters}
		added.shortcut = added.findShortcut()
		n.fields = append(n.fields, added)
	}
	return true
}

// isOdd reports whether a character of a field's name may be refused, or need an escape.
func isOdd(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.@$#:/ ", r)
}

// An omitter reports whether the value at an address is left out.
type omitter func(unsafe.Pointer) bool

func omittersOf(t reflect.Type, options []string) (omitters []omitter, ok bool) {
	if slices.Contains(options, "omitempty") {
		switch t.Kind() {
		case reflect.Slice:
			omitters = append(omitters, func(p unsafe.Pointer) bool { return len(*(*[]struct{})(p)) == 0 })
		case reflect.Array, reflect.Map:
			omitters = append(omitters, func(p unsafe.Pointer) bool { return reflect.NewAt(t, p).Elem().Len() == 0 })
		case reflect.Struct:
		case reflect.Chan, reflect.Func, reflect.Complex64, reflect.Complex128, reflect.UnsafePointer:
			return nil, false
		default:
			omitters = append(omitters, isZero(t))
		}
	}
	switch zeroer := reflect.TypeFor[interface{ IsZero() bool }](); {
	case !slices.Contains(options, "omitzero"):
	case t == reflect.TypeFor[time.Time]():
		omitters = append(omitters, func(p unsafe.Pointer) bool { return (*time.Time)(p).IsZero() })
	case t.Implements(zeroer) || reflect.PointerTo(t).Implements(zeroer):
		return nil, false
	default:
		omitters = append(omitters, isZero(t))
	}
	return omitters, true
}

// isZero spares the commonest types a reflect.Value, whose making takes a search.
func isZero(t reflect.Type) omitter {
	switch kind, size := t.Kind(), t.Size(); {
	case kind == reflect.Pointer:
		return func(p unsafe.Pointer) bool { return *(*unsafe.Pointer)(p) == nil }
	case kind >= reflect.Bool && kind <= reflect.Uint64:
		return func(p unsafe.Pointer) bool { return load(p, size) == 0 }
	}
	return func(p unsafe.Pointer) bool { return reflect.NewAt(t, p).Elem().IsZero() }
}

// at returns the value of the node's type that p points to.
func (n *node) at(p unsafe.Pointer) reflect.Value { return reflect.NewAt(n.goType, p).Elem() }
