package flow

import (
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A RowChange is a value that replaces one row of a table by another.
type RowChange[V any] interface {
	// Rows returns the old and the new row, each as a change that adds it, or nil.
	Rows() (old, fresh *V)
	// Replacing returns the change with the row that another adds as its old one, or with none for nil.
	Replacing(old *V) V
	// Unmarked returns the change as the first release sent it, with nothing to tell equal rows apart.
	Unmarked() V
}

// passing is the typed side of an item.
type passing[V any] struct {
	gate  *Gate[V]
	value V
}

func (p *passing[V]) deliver(m *Meta) { p.gate.next(m, p.value) }

func (p *passing[V]) returned() {
	if p.gate.Returned != nil {
		p.gate.Returned(p.value)
	}
}

func (p *passing[V]) isChange() bool {
	_, ok := any(p.value).(RowChange[V])
	return ok
}

func (p *passing[V]) rows(m *Meta) (old, fresh item) {
	change, ok := any(p.value).(RowChange[V])
	switch {
	case !ok && m.Retraction:
		return p, nil
	case !ok:
		return nil, p
	}
	before, after := change.Rows()
	if before != nil {
		old = &passing[V]{p.gate, *before}
	}
	if after != nil {
		fresh = &passing[V]{p.gate, *after}
	}
	return old, fresh
}

func (p *passing[V]) replacing(old item) item {
	change, _ := any(p.value).(RowChange[V])
	if row, ok := old.(*passing[V]); ok {
		return &passing[V]{p.gate, change.Replacing(&row.value)}
	}
	return &passing[V]{p.gate, change.Replacing(nil)}
}

func (p *passing[V]) unmarked() item {
	change, _ := any(p.value).(RowChange[V])
	return &passing[V]{p.gate, change.Unmarked()}
}

// An Opaque codec is for values whose Go type only holds another. No other codec can stand in for it.
type Opaque interface {
	// TypedFormat names the type that is held, and its format.
	TypedFormat() string
}

// formatOf names the type too, since steps may be added or removed before a letter comes back.
// To rename a type that passes a gate, or its package, thus changes a stored format.
func formatOf[V any](c codec.Codec[V]) string {
	if opaque, ok := c.(Opaque); ok {
		return opaque.TypedFormat()
	}
	return reflect.TypeFor[V]().String() + " as " + c.Format()
}

func (p *passing[V]) encode() (format string, payload []byte) {
	for i, c := range p.gate.codecs() {
		declared := i == 0 && p.gate.Values != nil
		if p.gate.ctx.Attempt(func() {
			payload = Encode(nil, c, p.value, "value")
			if declared {
				return
			}
			if back, err := c.Decode(payload); err != nil || intact.Compare(p.value, back) != nil {
				payload = nil
			}
		}) == nil && payload != nil {
			return formatOf(c), payload
		}
	}
	return "", nil
}

func (g *Gate[V]) decode(format string, data []byte) item {
	for _, c := range g.codecs() {
		if !shape.Reads(formatOf(c), format) {
			continue
		}
		value, err := c.Decode(data)
		if err != nil {
			fault.Reject(wire.Undecodable, fmt.Errorf("decode what was set aside at %s, as %s: %w", g.Name, format, err))
		}
		return &passing[V]{g, value}
	}
	fault.Reject(wire.Undecodable, fmt.Errorf("what was set aside at %s is a %s, and another type or format passes there now; "+
		"send it back while a topology with the earlier type runs", g.Name, format))
	return nil
}

func (p *passing[V]) show() (text []byte) {
	g := p.gate
	own, declared := g.Values.(codec.Codec[V])
	err := fault.Catch(func() {
		switch {
		case g.Show != nil:
			text = g.Show(p.value)
		case declared && !p.isChange():
			text = Encode(nil, own, p.value, "value")
		default:
			text = Describe(p.value)
		}
	})
	if err != nil {
		return Describe(p.value)
	}
	return text
}

// Describe stands in for a codec, which a result in mid-pipeline may not have.
func Describe[V any](value V) (text []byte) {
	if err := fault.Catch(func() { text, _ = json.Marshal(value) }); err != nil || text == nil {
		return fmt.Append(nil, value)
	}
	return text
}
