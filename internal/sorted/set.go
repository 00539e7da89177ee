// Package sorted keeps multisets in an order that only a function knows. A small
// one lies whole in the entry that holds it. A large one is a B+ tree whose other
// nodes are entries of their own, so a change reads and logs only a few of them.
package sorted

import (
	"bytes"
	"encoding/binary"
	"unsafe"

	"github.com/panestream/panestream/internal/wire"
)

// An Item is a value, and how many times a set holds it.
type Item struct {
	Time, Times int64
	Data        []byte

	// These are not stored, and are for the set's user: what Data decodes to, and whether today's codec wrote it.
	Value   any
	Current bool
}

// A Set is the root of a tree, or another of its nodes. Nil is empty. It is never changed.
type Set struct {
	items    []*Item // with children, item i is no greater than any under child i+1, and greater than all before
	integers []int64 // in place of the items, in a set of Integers
	children []int64
	distinct int64 // of a root
	weight   int   // of the items, or 0 if that has not been worked out
}

// Of returns a set of some items, which are in order, that needs no Forest.
func Of(items []*Item) *Set { return &Set{items: items, distinct: int64(len(items))} }

// Items returns those of a set that Of made.
func (s *Set) Items() []*Item {
	if s == nil {
		return nil
	}
	return s.items
}

// Distinct returns the number of items.
func (s *Set) Distinct() int64 {
	if s == nil {
		return 0
	}
	return s.distinct
}

// Size returns a set that has nothing but this one's Distinct.
func (s *Set) Size() *Set { return &Set{distinct: s.Distinct()} }

const formatVersion = 1

// Codec stores a node: its version, its number of distinct items, its children and its items.
type Codec struct {
	Name     string
	Integers bool // the items are read as a set of Integers has them
}

// Format implements codec.Codec.
func (c Codec) Format() string { return c.Name }

// Overhead is the memory that a node's encoding does not show.
func (Codec) Overhead(s **Set) int {
	if *s == nil {
		return 0
	}
	return int(unsafe.Sizeof(**s)) + itemBytes*len((*s).items) + 8*cap((*s).integers)
}

// Append implements codec.Codec.
func (Codec) Append(dst []byte, s *Set) ([]byte, error) {
	if s == nil {
		s = &Set{}
	}
	dst = binary.AppendUvarint(binary.AppendVarint(append(dst, formatVersion), s.distinct), uint64(len(s.children)))
	for _, id := range s.children {
		dst = binary.AppendVarint(dst, id)
	}
	for _, it := range s.items {
		dst = wire.AppendBytes(binary.AppendVarint(binary.AppendVarint(dst, it.Time), it.Times), it.Data)
	}
	for _, n := range s.integers {
		dst = append(binary.AppendVarint(dst, n), 0, 0)
	}
	return dst, nil
}

// Decode implements codec.Codec.
func (c Codec) Decode(data []byte) (*Set, error) {
	r := wire.Reader{Rest: bytes.Clone(data)}
	if err := r.Version("a sorted set", formatVersion); err != nil {
		return nil, err
	}
	s := &Set{distinct: r.Int()}
	for range r.Count() {
		s.children = append(s.children, r.Int())
	}
	for len(r.Rest) > 0 && r.Err() == nil {
		switch time, times, data := r.Int(), r.Int(), r.Bytes(); {
		case !c.Integers:
			s.items = append(s.items, &Item{Time: time, Times: times, Data: data})
		case times != 0 || data != nil:
			return nil, wire.ErrCorrupt
		default:
			s.integers = append(s.integers, time)
		}
	}
	if len(s.children) > 0 && len(s.children) != len(s.items)+len(s.integers)+1 {
		return nil, wire.ErrCorrupt
	}
	return s, r.Err()
}
