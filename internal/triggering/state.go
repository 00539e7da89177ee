package triggering

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/panestream/panestream/internal/wire"
)

// State is a trigger's progress in one window. The zero value is its start.
type State struct {
	Finished uint64   // a set of leaves
	Seen     []int64  // by leaf: a count, a flag or a deadline; zero for nothing
	Patterns [][]byte // by leaf: the encoded state of a pattern
}

// A deadline can be any time but wire.NoTime, which this maps to zero.
func packDeadline(t int64) int64   { return t ^ wire.NoTime }
func unpackDeadline(v int64) int64 { return v ^ wire.NoTime }

// Clone returns a state that goes its own way. A pattern's bytes are never changed, so they are shared.
func (s *State) Clone() State {
	return State{s.Finished, slices.Clone(s.Seen), slices.Clone(s.Patterns)}
}

// IsFresh reports whether the trigger is as it was at its start.
func (s *State) IsFresh() bool {
	return s.Finished == 0 && len(s.Patterns) == 0 && !slices.ContainsFunc(s.Seen, func(seen int64) bool { return seen != 0 })
}

func (s *State) grow(leaves int) {
	if len(s.Seen) < leaves {
		s.Seen = append(s.Seen, make([]int64, leaves-len(s.Seen))...)
	}
}

func (s *State) seen(leaf int) int64 {
	if leaf < len(s.Seen) {
		return s.Seen[leaf]
	}
	return 0
}

func (s *State) pattern(leaf int) []byte {
	if s != nil && leaf < len(s.Patterns) {
		return s.Patterns[leaf]
	}
	return nil
}

func (s *State) setPattern(leaf int, state []byte) {
	for len(s.Patterns) <= leaf {
		s.Patterns = append(s.Patterns, nil)
	}
	s.Patterns[leaf] = state
}

// absorb adds what one leaf has seen in a part of a merged window.
func (s *State) absorb(part *State, i int, leaf *Node, leaves int) {
	if theirs := part.pattern(i); theirs != nil {
		if ours := s.pattern(i); ours != nil && leaf.Merge != nil {
			theirs = leaf.Merge(ours, theirs)
		}
		s.setPattern(i, theirs)
	}
	seen := part.seen(i)
	if seen == 0 {
		return
	}
	s.grow(leaves)
	switch ours := &s.Seen[i]; leaf.Op {
	case Count, Bytes:
		*ours += seen
	case Delay, Period:
		if *ours == 0 || unpackDeadline(seen) < unpackDeadline(*ours) {
			*ours = seen
		}
	default:
		*ours = max(*ours, seen)
	}
}

// Append encodes the state.
func (s *State) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, s.Finished)
	dst = binary.AppendUvarint(dst, uint64(len(s.Seen)))
	for _, seen := range s.Seen {
		dst = binary.AppendVarint(dst, seen)
	}
	dst = binary.AppendUvarint(dst, uint64(len(s.Patterns)))
	for _, state := range s.Patterns {
		dst = wire.AppendBytes(dst, state)
	}
	return dst
}

// Read decodes what Append wrote.
func (s *State) Read(r *wire.Reader) {
	s.Finished = r.Uint()
	for range r.Count() {
		s.Seen = append(s.Seen, r.Int())
	}
	for range r.Count() {
		s.Patterns = append(s.Patterns, bytes.Clone(r.Bytes()))
	}
}
