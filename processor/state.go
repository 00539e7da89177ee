package processor

import (
	"iter"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/view"
)

// A State is a [Value], a [List] or a [Map], whose entries a query reads as T.
//
// Values are encoded when they are written and decoded when they are read, so
// changing one that was read changes nothing until it is written back.
type State[T any] interface {
	// Queried is for package topology.
	Queried() processing.Queried[T]
}

// A StateOption changes how state is kept.
type StateOption struct{ apply func(*processing.Slot) error }

// TTL makes a value, a whole list, or each item of a map expire this long after
// the latest event time at which it was written. Records and timers from that
// time on do not see it, and it is deleted when the watermark gets there. A late
// record reads and writes as of the watermark. Without it, state is kept for ever.
func TTL(ttl time.Duration) StateOption {
	return StateOption{func(s *processing.Slot) (err error) {
		s.TTL, err = millis.FromDuration("the time to live", ttl, time.Millisecond)
		return err
	}}
}

func declare[K, V any](p *Processor[K, V], slot *processing.Slot, options []StateOption, errs ...error) *processing.Slot {
	for _, option := range options {
		if option.apply != nil {
			errs = append(errs, option.apply(slot))
		}
	}
	return p.definition().Declare(slot, errs...)
}

func formatOf[T any](c codec.Codec[T]) string {
	if c == nil {
		return ""
	}
	return c.Format()
}

func queried[T any](slot *processing.Slot, values codec.Codec[T]) processing.Queried[T] {
	return processing.Queried[T]{Slot: slot, Decode: func(_, data []byte) T { return view.Decode(values, data) }}
}

func get[T any](s *processing.State, item []byte, values codec.Codec[T]) (value T, ok bool) {
	if data := s.Get(item); data != nil {
		return processing.Decode(s, values, data), true
	}
	return value, false
}

// A Value keeps one T for each key.
type Value[T any] struct {
	slot   *processing.Slot
	values codec.Codec[T]
}

// NewValue declares a value.
func NewValue[T, K, V any](p *Processor[K, V], name string, values codec.Codec[T], options ...StateOption) Value[T] {
	values = operator.OrDefault(values)
	slot := &processing.Slot{Kind: processing.Value, Name: name, Format: formatOf(values), Values: operator.Typed(values)}
	return Value[T]{declare(p, slot, options, need(values != nil, "codec"), intact.Storable(values)), values}
}

// Get returns the key's value, or the zero T and false.
func (v Value[T]) Get(c *Context) (value T, ok bool) {
	return get(c.machine().State(v.slot), nil, v.values)
}

// Set replaces the key's value.
func (v Value[T]) Set(c *Context, value T) {
	s := c.machine().State(v.slot)
	s.Put(nil, processing.EncodeValue(s, v.values, value))
}

// Clear deletes the key's value.
func (v Value[T]) Clear(c *Context) { c.machine().State(v.slot).Delete(nil) }

// Queried implements [State].
func (v Value[T]) Queried() processing.Queried[T] { return queried(v.slot, v.values) }

// A List keeps a sequence of T for each key. Appending never rewrites what is
// there, and a list need not fit in memory.
type List[T any] struct {
	slot   *processing.Slot
	values codec.Codec[T]
}

// NewList declares a list.
func NewList[T, K, V any](p *Processor[K, V], name string, values codec.Codec[T], options ...StateOption) List[T] {
	values = operator.OrDefault(values)
	slot := &processing.Slot{Kind: processing.List, Name: name, Format: formatOf(values), Values: operator.Typed(values)}
	return List[T]{declare(p, slot, options, need(values != nil, "codec"), intact.Storable(values)), values}
}

// Append adds a value to the end of the key's list.
func (l List[T]) Append(c *Context, value T) {
	s := c.machine().State(l.slot)
	s.Append(processing.EncodeValue(s, l.values, value))
}

// Len returns the length of the key's list.
func (l List[T]) Len(c *Context) int { return int(c.machine().State(l.slot).List().Len()) }

// All reads the key's list in order. It leaves out what is appended meanwhile,
// and stops if the list is cleared.
func (l List[T]) All(c *Context) iter.Seq[T] {
	return func(yield func(T) bool) {
		s := c.machine().State(l.slot)
		for data := range s.Values() {
			if !yield(processing.Decode(s, l.values, data)) {
				return
			}
		}
	}
}

// Clear empties the key's list.
func (l List[T]) Clear(c *Context) { c.machine().State(l.slot).Delete(nil) }

// Queried implements [State].
func (l List[T]) Queried() processing.Queried[T] { return queried(l.slot, l.values) }

// A Map keeps items for each key. Each item is stored, and expires, by itself.
type Map[I, T any] struct {
	slot   *processing.Slot
	ids    codec.Codec[I]
	values codec.Codec[T]
}

// An Item is one entry of a [Map], as a query reads it.
type Item[I, T any] struct {
	ID    I `json:"id"`
	Value T `json:"value"`
}

// NewMap declares a map. Two ids are the same when their encodings are equal.
func NewMap[I, T, K, V any](p *Processor[K, V], name string, ids codec.Codec[I], values codec.Codec[T], options ...StateOption) Map[I, T] {
	ids, values = operator.OrDefault(ids), operator.OrDefault(values)
	slot := &processing.Slot{Kind: processing.Map, Name: name, Format: formatOf(values), IDs: operator.Typed(ids), Values: operator.Typed(values)}
	return Map[I, T]{declare(p, slot, options, need(ids != nil, "id codec"), need(values != nil, "value codec"), intact.Storable(values)), framing.For(ids, framing.LookUp, ""), values}
}

// Get returns an item of the key's map, or the zero T and false.
func (m Map[I, T]) Get(c *Context, id I) (value T, ok bool) {
	s := c.machine().State(m.slot)
	return get(s, processing.Encode(s, m.ids, id), m.values)
}

// Set adds or replaces an item.
func (m Map[I, T]) Set(c *Context, id I, value T) {
	s := c.machine().State(m.slot)
	s.Put(flow.Encode(nil, m.ids, id, "id"), processing.EncodeValue(s, m.values, value))
}

// Delete removes an item, if it is there.
func (m Map[I, T]) Delete(c *Context, id I) {
	s := c.machine().State(m.slot)
	s.Delete(processing.Encode(s, m.ids, id))
}

// All reads the key's items in the order of their encoded ids. It brings them
// all into memory, as Clear does. Items may be set and deleted meanwhile; those
// that are added are left out.
func (m Map[I, T]) All(c *Context) iter.Seq2[I, T] {
	return func(yield func(I, T) bool) {
		s := c.machine().State(m.slot)
		for _, id := range s.IDs() {
			if value, ok := get(s, id, m.values); ok && !yield(processing.Decode(s, m.ids, id), value) {
				return
			}
		}
	}
}

// Clear empties the key's map.
func (m Map[I, T]) Clear(c *Context) {
	s := c.machine().State(m.slot)
	for _, id := range s.IDs() {
		s.Delete(id)
	}
}

// Queried implements [State].
func (m Map[I, T]) Queried() processing.Queried[Item[I, T]] {
	return processing.Queried[Item[I, T]]{Slot: m.slot, Decode: func(id, data []byte) Item[I, T] {
		return Item[I, T]{view.Decode(m.ids, id), view.Decode(m.values, data)}
	}}
}
