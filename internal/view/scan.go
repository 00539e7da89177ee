// Package view reads a step's committed state for queries, straight from a
// snapshot of its replica. Failures unwind by package fault.
package view

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Scan is one query's pass over one task's state. It visits only the keys that
// were asked for, in the order in which they are stored, and caches nothing.
type Scan struct {
	Replica changelog.Replica
	// Store is a throwaway store over the replica.
	Store  *windowstore.Store
	Layout shape.Layout // of its state, if it has windows

	Key      []byte // a prefix, unless Exact
	Exact    bool
	From, To int64 // windows must overlap this span of event time
	AsOf     int64 // for versioned rows; wire.EndOfTime is the latest

	// Resume is the stored key before which everything has been read.
	Resume []byte
	// At is the stored key that is being visited.
	At []byte
	// Bytes counts what has been read, so that a page can end before it is large.
	Bytes int
}

// Members visits a group whose members are the records' keys, until visit
// returns false. It reports whether it got to the end.
func (s *Scan) Members(table string, group []byte, visit func(key, value []byte) bool) bool {
	prefix := changelog.AppendGroup(changelog.AppendTable(nil, table), string(group))
	from := slices.Concat(prefix, s.Key)
	to := append(bytes.Clone(from), 0)
	if !s.Exact {
		to = wire.Successor(from)
	}
	return s.entries(from, to, len(prefix), visit)
}

// Items visits a table whose groups are the records' keys, as Members does.
func (s *Scan) Items(table string, visit func(key, member, value []byte) bool) bool {
	prefix := changelog.AppendTable(nil, table)
	items := func(key []byte) bool {
		from := changelog.AppendGroup(bytes.Clone(prefix), string(key))
		return s.entries(from, wire.Successor(from), len(from), func(member, value []byte) bool { return visit(key, member, value) })
	}
	if s.Exact {
		return items(s.Key)
	}
	// Groups sort by length first, so the prefix has one run for each length.
	for from := prefix; ; {
		key, through := s.nextGroup(prefix, from)
		length := through[:len(through)-len(key)]
		switch {
		case through == nil:
			return true
		case bytes.HasPrefix(key, s.Key):
			if from = wire.Successor(through); !items(key) {
				return false
			}
		case len(key) >= len(s.Key) && bytes.Compare(key, s.Key) < 0:
			from = slices.Concat(length, s.Key)
		default:
			from = wire.Successor(length)
		}
	}
}

// Groups visits the names of a table's groups, which must all be as long as
// first, from that one on.
func (s *Scan) Groups(table string, first []byte, visit func(group []byte) bool) bool {
	prefix := changelog.AppendTable(nil, table)
	for from := changelog.AppendGroup(bytes.Clone(prefix), string(first)); ; {
		group, through := s.nextGroup(prefix, from)
		if through == nil {
			return true
		}
		if len(group) != len(first) {
			fault.Halt(wire.ErrCorrupt)
		}
		if from = wire.Successor(through); !visit(group) {
			return false
		}
	}
}

// nextGroup returns the group of a table's first entry from a key on, and that
// entry's key up to its member. They are nil if there is none.
func (s *Scan) nextGroup(table, from []byte) (group, through []byte) {
	s.scan(from, wire.Successor(table), func(stored, _ []byte) bool {
		stored = bytes.Clone(stored)
		_, name, member, ok := changelog.ParseKey(stored)
		if !ok {
			fault.Halt(wire.ErrCorrupt)
		}
		group, through = name, stored[:len(stored)-len(member)]
		return false
	})
	return group, through
}

func (s *Scan) entries(from, to []byte, memberAt int, visit func(member, value []byte) bool) (finished bool) {
	finished = true
	s.scan(from, to, func(stored, record []byte) bool {
		// Reading a value's parts, or the visit, may reuse the replica's buffers.
		s.At = bytes.Clone(stored)
		value, _, err := changelog.ReadValue(s.Replica, s.At, bytes.Clone(record))
		if err != nil {
			fault.Halt(err)
		}
		s.Bytes += len(stored) + len(value)
		finished = visit(s.At[memberAt:], value)
		return finished
	})
	return finished
}

func (s *Scan) scan(from, to []byte, visit func(key, value []byte) bool) {
	if bytes.Compare(from, s.Resume) < 0 {
		from = s.Resume
	}
	if bytes.Compare(from, to) >= 0 {
		return
	}
	if err := s.Replica.Scan(from, to, visit); err != nil {
		fault.Halt(err)
	}
}

// Decode reads something stored, or fails the query.
func Decode[T any](c codec.Codec[T], data []byte) T {
	value, err := c.Decode(data)
	if err != nil {
		fault.Halt(fmt.Errorf("decode stored state as %s: %w", c.Format(), err))
	}
	return value
}
