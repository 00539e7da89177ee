package processing

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A State is one piece of state, for the key at hand. A value or a list is an
// entry under that key; a map is a group of that name, with an entry for each item.
type State struct {
	*Slot
	m         *Machine
	table     *flow.Undoable[entry]
	described bool // its shape is stored
	clears    int
	watched   any // the codec of its values, once one has been written
}

// An entry is an encoded value or, for a list, its operator.List.
type entry struct {
	expires int64 // or wire.EndOfTime
	data    []byte
}

type entryCodec struct{}

func (entryCodec) Format() string { return "entry" }

func (entryCodec) Append(dst []byte, e entry) ([]byte, error) {
	// Most entries never expire, which this makes one byte.
	return append(binary.AppendVarint(dst, wire.EndOfTime-e.expires), e.data...), nil
}

func (entryCodec) Decode(data []byte) (entry, error) {
	r := wire.Reader{Rest: data}
	expires := wire.EndOfTime - r.Int()
	return entry{expires, append([]byte{}, r.Rest...)}, r.Err()
}

func (e *entry) aliveAt(t int64) bool {
	return e != nil && (e.expires > t || e.expires == wire.EndOfTime)
}

func (m *Machine) open(slot *Slot) *State {
	s := &State{Slot: slot, m: m, table: flow.NewUndoable(m.site.Context, windowstore.NewTable(m.site.Store, statePrefix+slot.Name, entryCodec{}, false))}
	m.states[slot.Name] = s
	return s
}

// State returns a piece of state.
func (m *Machine) State(slot *Slot) *State {
	m.use(slot)
	return m.states[slot.Name]
}

// place returns where a key's entry is. The item is nil unless the state is a map.
func (s *State) place(key, item []byte) (group, member []byte) {
	if s.Kind == Map {
		return key, item
	}
	return nil, key
}

// Get returns an encoded value, or nil.
func (s *State) Get(item []byte) []byte {
	if e := s.table.Get(s.place(s.m.cause.Key, item)); e.aliveAt(s.m.asOf) {
		return e.data
	}
	return nil
}

// Put stores a copy of an encoded value.
func (s *State) Put(item, data []byte) {
	m := s.m
	s.checkSize(data)
	e, created := s.table.Edit(s.place(m.cause.Key, item))
	if !s.described {
		label, _ := m.shapes.Edit(nil, []byte(s.Name))
		*label, s.described = s.shape().Label(), true
	}
	if e.data == nil || len(data) > len(e.data) {
		m.site.Store.ChargeValue(len(data) - len(e.data))
	}
	e.data = append([]byte{}, data...) // a failure brings the old bytes back
	expires := wire.EndOfTime
	if s.TTL > 0 {
		expires = wire.Shift(max(m.cause.Time, m.asOf), s.TTL)
	}
	if !created && e.expires != wire.EndOfTime {
		e.expires = max(e.expires, expires) // its timer wakes early, and is set again
	} else if e.expires = expires; expires != wire.EndOfTime {
		m.name = append(wire.AppendBytes(wire.AppendString(m.name[:0], s.Name), m.cause.Key), item...)
		m.setExpiry.Set(expires, m.name)
	}
}

func (s *State) checkSize(data []byte) {
	if limit := s.m.site.Pool.Limits.ValueBytes - binary.MaxVarintLen64; len(data) > limit {
		s.m.reject(wire.TooLarge, "a value of %d bytes for %s %q is past the limit of %d; keep less in one value, or raise the limit",
			len(data), s.Kind, s.Name, limit)
	}
}

// Delete removes a value, a list or one item of a map.
func (s *State) Delete(item []byte) {
	group, member := s.place(s.m.cause.Key, item)
	if list := s.listAt(group, member); list != nil {
		s.m.owed = append(s.m.owed, func() { s.m.items.Release(list) })
		s.clears++
	}
	s.table.Delete(group, member)
}

func (s *State) listAt(group, member []byte) operator.List {
	if e := s.table.Get(group, member); e != nil && s.Kind == List {
		return Decode(s, operator.ListCodec, e.data)
	}
	return nil
}

func (m *Machine) expire(at int64, stored []byte) {
	r := wire.Reader{Rest: stored}
	s, key := m.states[string(r.Bytes())], r.Bytes()
	if s == nil || r.Err() != nil {
		fault.Halt(fmt.Errorf("an expiry of step %q: %w", m.site.Name, wire.ErrCorrupt))
	}
	group, member := s.place(key, r.Rest)
	switch e := s.table.Get(group, member); {
	case e == nil || e.expires == wire.EndOfTime:
	case e.expires > max(at, m.target):
		m.expiries.Set(e.expires, stored)
	default:
		m.items.Release(s.listAt(group, member))
		s.table.Table.Delete(group, member)
	}
}

// IDs returns the encoded ids of a map's items in order, expired ones too. They
// are copies, so that what a loop over them sees never depends on the cache.
func (s *State) IDs() [][]byte { return s.table.Table.Keys(s.m.cause.Key) }

// List returns a list's handle, which is nil if it is empty.
func (s *State) List() operator.List { return Decode(s, operator.ListCodec, s.Get(nil)) }

// Append adds an encoded value to a list.
func (s *State) Append(data []byte) {
	s.checkSize(data)
	list := s.List()
	if list == nil {
		s.Delete(nil) // it may have expired
	}
	s.Put(nil, flow.Encode(nil, operator.ListCodec, s.m.items.Add(list, data), "list"))
}

// Values returns the encoded values that a list has now, until it is cleared.
func (s *State) Values() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		clears := s.clears
		for data := range s.m.items.Values(s.List(), false) {
			if !yield(data) || s.clears != clears {
				return
			}
		}
	}
}

// Encode returns the bytes of something to store, which are valid until the next call.
func Encode[T any](s *State, c codec.Codec[T], v T) []byte {
	s.m.encoded = flow.Encode(s.m.encoded[:0], c, v, "state")
	return s.m.encoded
}

// EncodeValue is Encode for the state's own codec, which is checked for what it loses.
func EncodeValue[T any](s *State, c codec.Codec[T], v T) []byte {
	watched, ok := s.watched.(codec.Codec[T])
	if !ok {
		if part, ok := c.(interface {
			WatchPart(*flow.Site) codec.Codec[T]
		}); ok { // it leaves the rest out on purpose
			watched = part.WatchPart(s.m.site)
		} else {
			watched = flow.Watched(s.m.site, c)
		}
		s.watched = watched
	}
	return Encode(s, watched, v)
}

// Decode reads something stored. If it cannot, no record is to blame, so the task fails.
func Decode[T any](s *State, c codec.Codec[T], data []byte) T {
	v, err := c.Decode(data)
	if fault.IsOutage(err) {
		fault.Reject(wire.Undecodable, err)
	} else if err != nil {
		fault.Halt(fmt.Errorf("%w: step %q: a stored value of %s %q does not decode: %w; if its type has changed, undo that, "+
			"give the state a new name to start it empty, or reprocess with `panestream reset`",
			wire.ErrIncompatible, s.m.site.Name, s.Kind, s.Name, err))
	}
	return v
}
