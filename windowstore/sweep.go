package windowstore

import (
	"bytes"

	"github.com/panestream/panestream/internal/wire"
)

// A sweep is all of a [Sweep] that does not depend on the type of the values.
// It keeps a cursor, because seeking over the deletions that it leaves in
// the replica would be slow.
type sweep struct {
	table  *table
	width  int
	drains bool

	from  []byte // no earlier group is left to visit
	due   int64  // the time of the first group at or after from, if known
	known bool

	// The group being visited, which may take several commits.
	current  []byte
	visiting bool
	queue    []uint32
	queued   int    // the position in queue
	cursor   []byte // the next member to read from the replica; nil when it is read
	resume   []byte // the member at which to go on if queue is lost
	sorted   bool   // queue came from the replica, so it is in order
	refilled bool   // something was added at or before current

	// What the replica answered when last asked for its first group from a point on.
	askedFrom, coldGroup []byte

	next   [rankWidth]byte
	member [inlineKey]byte // of the entry being visited
}

func (t *table) newSweep(width int, from int64, drains bool) *sweep {
	s := &sweep{table: t, width: width, drains: drains}
	s.moveTo(from)
	t.sweeps = append(t.sweeps, s)
	return s
}

func (s *sweep) moveTo(t int64) {
	s.from = append(wire.AppendTime(s.from[:0], t), make([]byte, s.width-8)...)
}

// notice learns of a new entry.
func (s *sweep) notice(group []byte) {
	if s.visiting && s.drains && bytes.Compare(group, s.current) <= 0 {
		s.refilled = true
	}
	if bytes.Compare(group, s.from) < 0 {
		if !s.drains {
			return
		}
		s.from = append(s.from[:0], group...)
	}
	s.due = min(s.due, wire.Time(group))
}

// forgetCache goes on from the replica alone, which by now has every entry.
func (s *sweep) forgetCache() {
	if s.visiting && s.queued < len(s.queue) {
		s.cursor = append([]byte{}, s.resume...)
	}
	s.queue, s.queued, s.askedFrom = nil, 0, nil
}

func (s *sweep) nextDue() int64 {
	if !s.known {
		s.due, s.known = wire.EndOfTime, true
		if group, ok := s.nextGroup(); ok {
			s.due = wire.Time(group)
		}
	}
	return s.due
}

func (s *sweep) first() int64 {
	for s.enter(wire.EndOfTime) {
		s.table.warm(s.current)
		if g := s.table.findGroup(s.current); g != nil && g.first != 0 {
			s.visiting = false
			return s.due
		}
		s.leave()
	}
	return wire.EndOfTime
}

func (s *sweep) restart() {
	s.moveTo(wire.NoTime)
	s.visiting, s.known = false, false
}

func (s *sweep) through(t int64, visit func(key []byte, n uint32, e *entry)) (done bool) {
	for s.visiting || s.nextDue() <= t {
		if !s.visiting && !s.enter(t) {
			break
		}
		if !s.visitGroup(visit) {
			return false
		}
		s.leave()
	}
	return true
}

func (s *sweep) enter(t int64) bool {
	group, ok := s.nextGroup()
	if !ok {
		s.due = wire.EndOfTime
		return false
	}
	s.current = append(s.current[:0], group...)
	if s.due = wire.Time(s.current); s.due > t {
		return false
	}
	copy(s.from, s.current)
	s.visiting, s.refilled, s.cursor, s.resume, s.sorted = true, false, nil, s.resume[:0], false
	s.queue, s.queued = s.table.members(s.queue[:0], s.table.findGroup(s.current)), 0
	if s.table.groupIsCold(s.current) {
		s.cursor = []byte{}
	}
	return true
}

func (s *sweep) leave() {
	s.visiting, s.known = false, false
	if s.refilled {
		return
	}
	for i := s.width - 1; i >= 0; i-- {
		if s.from[i]++; s.from[i] != 0 {
			return
		}
	}
	// That was the last group there can be. The end of time comes only once.
	s.from = append(bytes.Repeat([]byte{0xff}, s.width), 0)
}

func (s *sweep) visitGroup(visit func(key []byte, n uint32, e *entry)) bool {
	t := s.table
	for {
		for s.queued < len(s.queue) {
			n := s.queue[s.queued]
			s.queued++
			e := t.cache.at(n)
			if !t.isMember(e, s.current) {
				continue
			}
			// The visit may free the entry, and with it an inline key.
			key := t.cache.keyOf(e)
			if e.keyLen() != longKey {
				key = append(s.member[:0], key...)
			}
			visit(key, n, e)
			if t.store.account.Pool.Full() {
				if s.sorted {
					s.resume = append(append(s.resume[:0], key...), 0)
				}
				return false
			}
		}
		if s.cursor == nil {
			return true
		}
		const chunk = 1024
		s.resume = append(s.resume[:0], s.cursor...)
		s.queue, s.cursor = t.loadFrom(s.queue[:0], s.current, s.cursor, chunk)
		s.queued, s.sorted = 0, true
	}
}

// nextGroup returns the first group at or after the cursor, until the next call.
func (s *sweep) nextGroup() (group []byte, ok bool) {
	if len(s.from) > s.width {
		return nil, false
	}
	first, ok := s.table.order.from(rankOf(s.from))
	group = first.appendName(s.next[:0], s.width)
	if cold := s.nextColdGroup(); cold != nil && (!ok || bytes.Compare(cold, group) < 0) {
		return cold, true
	}
	return group, ok
}

func (s *sweep) nextColdGroup() []byte {
	t := s.table
	if !t.isCold(s.from) {
		return nil
	}
	// Until an eviction, whatever the replica gains is in the cache too.
	if s.askedFrom != nil && bytes.Compare(s.askedFrom, s.from) <= 0 && (s.coldGroup == nil || bytes.Compare(s.from, s.coldGroup) <= 0) {
		return s.coldGroup
	}
	s.askedFrom, s.coldGroup = append(s.askedFrom[:0], s.from...), nil
	t.store.must(t.store.replica.Scan(bytes.Clone(t.groupPrefix(s.from)), wire.Successor(t.coldThrough), func(key, _ []byte) bool {
		group, _ := t.parse(key)
		if len(group) != s.width {
			t.store.must(wire.ErrCorrupt)
		}
		s.coldGroup = bytes.Clone(group)
		return false
	}))
	return s.coldGroup
}
