package windowstore

import (
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
)

// The compiler copies generic code for each type that it is used with, and a
// program has several tables for each aggregator. So only this thin layer is generic.

// A Table maps a group and a key within it to a value. A group is what is read
// together: the keys of one window, or the items of one key.
//
// A pointer to a value is valid until its entry is deleted or the task commits.
type Table[S any] struct {
	core   table
	codec  codec.Codec[S]
	padded padded[S] // or nil
}

// A padded codec's values take memory that their encoded size does not show.
type padded[S any] interface{ Overhead(*S) int }

// A batched codec's values each hold several of the user's, to which the limit applies.
type batched interface{ Slack() int }

// NewTable opens one of a store's tables. A flat value holds no pointer, slice,
// string or map, so its memory need not be estimated.
func NewTable[S any](s *Store, name string, values codec.Codec[S], flat bool) *Table[S] {
	t := &Table[S]{codec: values}
	t.padded, _ = values.(padded[S])
	if b, ok := values.(batched); ok {
		t.core.slack = b.Slack()
	}
	t.core.open(s, name, t, unsafe.Sizeof(slot[S]{}), flat)
	return t
}

// A slot is what a slab holds.
type slot[S any] struct {
	header entry
	value  S
}

// valueOf returns the value in an entry's slot, or nil for no entry.
func valueOf[S any](e *entry) *S {
	if e == nil {
		return nil
	}
	return &(*slot[S])(unsafe.Pointer(e)).value
}

// values is what the rest of a table needs done to values.
type values interface {
	slots
	append(dst []byte, e *entry) ([]byte, error)
	decode(e *entry, data []byte) error
	overhead(*entry) int
}

func (t *Table[S]) newSlab() unsafe.Pointer { return unsafe.Pointer(new([slabEntries]slot[S])) }

func (t *Table[S]) clear(e *entry) {
	var zero S
	*valueOf[S](e) = zero
}

func (t *Table[S]) append(dst []byte, e *entry) ([]byte, error) {
	return t.codec.Append(dst, *valueOf[S](e))
}

func (t *Table[S]) decode(e *entry, data []byte) (err error) {
	*valueOf[S](e), err = t.codec.Decode(data)
	return err
}

func (t *Table[S]) overhead(e *entry) int {
	if t.padded == nil {
		return 0
	}
	return t.padded.Overhead(valueOf[S](e))
}

// Get returns a value for reading, or nil.
func (t *Table[S]) Get(group, key []byte) *S { return valueOf[S](t.core.get(group, key)) }

// Peek returns a value without caching it, for reading more than fits in memory.
func (t *Table[S]) Peek(group, key []byte) (value S, ok bool) {
	if e := t.core.peek(group, key, &new(slot[S]).header); e != nil {
		return *valueOf[S](e), true
	}
	return value, false
}

// Edit returns a value for changing. It creates a zero one if there is none.
func (t *Table[S]) Edit(group, key []byte) (value *S, created bool) {
	e, created := t.core.edit(group, key)
	return valueOf[S](e), created
}

// Delete removes an entry, if there is one.
func (t *Table[S]) Delete(group, key []byte) { t.core.remove(group, key) }

// Unlogged reports whether an entry was created since the last commit, so that
// changing it adds no record to the changelog.
func (t *Table[S]) Unlogged(group, key []byte) bool { return t.core.unlogged(group, key) }

// Scan visits a group's entries in the order of their keys, until visit returns
// false. It brings the whole group into memory. A visit may change the table;
// entries that it adds are not visited.
func (t *Table[S]) Scan(group []byte, visit func(key []byte, value *S) bool) {
	t.core.scan(group, func(key []byte, e *entry) bool { return visit(key, valueOf[S](e)) })
}

// Keys returns the keys of a group's entries in order. Unlike [Table.Scan], it reads no value.
func (t *Table[S]) Keys(group []byte) [][]byte { return t.core.keys(group) }

// A Sweep walks a table in order of time: windows as they end, or timers as
// they come due. The table's groups must all be width bytes long, at most
// 16, and start with a time that sorts as bytes.
type Sweep[S any] struct {
	core  *sweep
	taken S // the value being visited, once drained
}

// Drain returns a sweep that deletes each entry that it visits. It goes back for
// an entry that is added behind it.
func (t *Table[S]) Drain(width int) *Sweep[S] {
	return &Sweep[S]{core: t.core.newSweep(width, wire.NoTime, true)}
}

// Pass returns a sweep that leaves entries in place, and starts after a time.
// It never goes back, but may visit an entry twice.
func (t *Table[S]) Pass(width int, after int64) *Sweep[S] {
	return &Sweep[S]{core: t.core.newSweep(width, wire.Shift(after, 1), false)}
}

// Due returns a time at or before that of the next entry. It is the greatest
// int64 if there is none before then.
func (s *Sweep[S]) Due() int64 { return s.core.nextDue() }

// First returns exactly the time of a draining sweep's next entry, or the greatest int64.
func (s *Sweep[S]) First() int64 { return s.core.first() }

// Restart goes back to the table's first entry.
func (s *Sweep[S]) Restart() { s.core.restart() }

// Through visits the entries whose time is at most t. A visit may change the
// table. Through returns false if it stopped because memory is full; call it
// again after the commit. The slices are valid during the visit.
func (s *Sweep[S]) Through(t int64, visit func(group, key []byte, value *S)) (done bool) {
	return s.core.through(t, func(key []byte, n uint32, e *entry) {
		value := valueOf[S](e)
		if s.core.drains {
			s.taken, value = *value, &s.taken
			s.core.table.delete(n, e)
		}
		visit(s.core.current, key, value)
	})
}

// A Closer is a draining sweep for groups that do not come back, such as windows
// that have expired. It can leave their tombstones to a later commit.
type Closer[S any] struct{ sweep *Sweep[S] }

// Closer returns the table's only one. Once it has been used, every program that opens the table must use it.
func (t *Table[S]) Closer(width int) Closer[S] {
	t.core.openClosing()
	return Closer[S]{t.Drain(width)}
}

// Through is [Sweep.Through], for times that never go back. It deletes, without a
// visit, the entries that were closed before a restore. Until then they can still be read.
func (c Closer[S]) Through(t int64, visit func(group, key []byte, value *S)) (done bool) {
	state := c.sweep.core.table.closing
	if !state.swept && state.marked != wire.NoTime && !c.sweep.Through(state.marked, func(_, _ []byte, _ *S) {}) {
		return false
	}
	if state.swept = true; c.sweep.Due() <= t && !c.sweep.Through(t, visit) {
		return false
	}
	state.closed = t
	return true
}

// Postpone has the next [Store.Flush] log one mark for the groups that have closed since the
// last, if memory allows. The store stays changed, and the flush after that logs their tombstones.
func (c Closer[S]) Postpone() { c.sweep.core.table.store.postpones = true }

// A Mover puts keys in other groups without logging that, where the entry that
// is stored would do as well after a restore, such as a timer that is early.
type Mover[S any] struct{ table *table }

// Mover returns the table's only one. When memory runs short all moves are logged after all, and logged is told of each.
func (t *Table[S]) Mover(logged func(key []byte, value *S)) Mover[S] {
	t.core.disclosed = func(key []byte, e *entry) { logged(key, valueOf[S](e)) }
	return Mover[S]{&t.core}
}

// Move adds a key to a group, if it is not there. If the key's deletion from another group has yet to be logged,
// neither is, and Move returns the new value. Otherwise it returns nil. Do not edit that entry.
func (m Mover[S]) Move(from, to, key []byte) *S {
	if m.table.get(to, key) != nil {
		return nil
	}
	if e, _ := m.table.edit(to, key); m.table.withhold(from, key, e) {
		return valueOf[S](e)
	}
	return nil
}

// Release has a key's deletion from a group logged after all. Call it when the entry that took its place is deleted.
func (m Mover[S]) Release(from, key []byte) { m.table.disclose(from, key) }
