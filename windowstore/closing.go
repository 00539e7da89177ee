package windowstore

import (
	"encoding/binary"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/wire"
)

// A commit may leave the tombstones of closed groups to the next. It then logs a mark
// in their place: a time through which the table's stored entries are dead. The header
// counts those until they are gone, and the mark goes with the last of them.

// markTable has the marks, each in the group of its table's name. They are not counted as entries.
const markTable = "closed"

// closing is what a table knows of its closed groups.
type closing struct {
	markKey []byte
	marked  int64 // as stored, or wire.NoTime
	closed  int64 // no entry through this time is live
	swept   bool  // since the table was opened, so that the dead entries are all in the cache
}

func markKey(table string) []byte {
	return changelog.AppendGroup(changelog.AppendTable(nil, markTable), table)
}

// ClosedThrough returns a time through which a table's entries in the replica are dead,
// as [Closer.Postpone] leaves them, or else the least int64. Whoever reads the replica must skip those.
func (s *Store) ClosedThrough(table string) int64 {
	key := markKey(table)
	record, err := s.replica.Get(key)
	if s.must(err); record == nil {
		return wire.NoTime
	}
	value, _, err := changelog.ReadValue(s.replica, key, record)
	s.must(err)
	r := wire.Reader{Rest: value}
	through := r.Int()
	s.must(r.Err())
	return through
}

func (t *table) openClosing() {
	t.closing = &closing{markKey: markKey(t.name), marked: wire.NoTime, closed: wire.NoTime}
	t.closing.marked = t.store.ClosedThrough(t.name)
}

func (t *table) isMarked() bool { return t.closing != nil && t.closing.marked != wire.NoTime }

// notice learns of a new entry. One in a closed group must not be taken for dead.
func (c *closing) notice(group []byte) {
	if c != nil && wire.Time(group) <= c.closed {
		c.closed = wire.NoTime
	}
}

// flushClosing is flush for a table that closes. It returns how many tombstones it has left for later.
func (t *table) flushClosing(w *changelog.Writer, postpones bool) (left int) {
	c := t.closing
	var later []uint32
	if t.requeueWatched(); postpones && c.closed > c.marked && c.closed != wire.EndOfTime {
		later = t.takeClosed()
	}
	// A standby may have only the start of a commit, so a mark comes before the rest, and goes after it.
	if len(later) > 0 {
		c.marked = c.closed
		w.Put(c.markKey, binary.AppendVarint(nil, c.marked), 0)
	}
	t.flush(w)
	if len(later) == 0 && t.isMarked() && c.swept {
		c.marked = wire.NoTime
		w.Delete(c.markKey, 0)
	}
	for _, n := range later {
		t.cache.at(n).flags &^= queued
		t.change(n, t.cache.at(n))
	}
	return len(later)
}

// takeClosed takes from the changes the deletions in closed groups that no mark covers yet.
func (t *table) takeClosed() (taken []uint32) {
	c, rest := t.closing, t.changes[:0]
	for _, n := range t.changes {
		if e := t.cache.at(n); e.flags&(live|stored) == stored {
			if at := wire.Time(t.nameOf(t.groupOf(e))); at > c.marked && at <= c.closed {
				taken = append(taken, n)
				continue
			}
		}
		rest = append(rest, n)
	}
	t.changes = rest
	return taken
}
