package windowstore

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/wire"
)

// This file moves a table's entries between its cache and the changelog.

// heapPerByte estimates a decoded value's memory from its encoded size.
const heapPerByte = 2

// A padded codec's values take memory that their encoded size does not show.
type padded[S any] interface{ Overhead(*S) int }

// successor returns the least key after all that start with prefix, whose first
// byte is never 0xff.
func successor(prefix []byte) []byte {
	end := bytes.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

func (t *Table[S]) attach(name string) {
	t.prefix = slices.Clip(changelog.AppendTable(nil, name))
	if t.store.entries > 0 {
		t.findColdEnd()
	}
}

func (t *Table[S]) findColdEnd() {
	last, err := t.store.replica.Last(t.prefix, successor(t.prefix))
	t.store.must(err)
	t.coldThrough = nil
	if last != nil {
		_, member := t.parse(last)
		t.coldThrough = last[:len(last)-len(member)]
	}
}

func (t *Table[S]) parse(key []byte) (group, member []byte) {
	_, group, member, ok := changelog.ParseKey(key)
	if !ok {
		t.store.must(wire.ErrCorrupt)
	}
	return group, member
}

// groupPrefix returns a group's prefix in a buffer that the store reuses.
func (t *Table[S]) groupPrefix(group string) []byte {
	t.store.key = changelog.AppendGroup(append(t.store.key[:0], t.prefix...), group)
	return t.store.key
}

func (t *Table[S]) isCold(group []byte) bool {
	return t.coldThrough != nil && bytes.Compare(t.groupPrefix(string(group)), t.coldThrough) <= 0
}

func (t *Table[S]) fetch(group, member []byte) (uint32, *entry[S]) {
	t.store.key = append(t.groupPrefix(string(group)), member...)
	record, err := t.store.replica.Get(t.store.key)
	t.store.must(err)
	if record == nil {
		return 0, nil
	}
	return t.load(group, member, t.store.key, record)
}

// load caches an entry from its changelog record.
func (t *Table[S]) load(group, member, key, record []byte) (uint32, *entry[S]) {
	value, size, parts := t.decode(key, record)
	n, e := t.insert(group, member)
	e.value, e.parts = value, uint16(parts)
	e.flags |= stored
	t.measure(e, size)
	t.link(t.numbered[e.group], n, e)
	return n, e
}

func (t *Table[S]) decode(key, record []byte) (value S, size, parts int) {
	data, parts, err := changelog.ReadValue(t.store.replica, key, record)
	t.store.must(err)
	if value, err = t.codec.Decode(data); err != nil {
		t.store.must(fmt.Errorf("%w: a stored value does not decode: %w; if its type has changed, undo that, "+
			"give the step a new name to start it empty, or reprocess with `panestream reset`", wire.ErrIncompatible, err))
	}
	return value, len(data), parts
}

func (t *Table[S]) measure(e *entry[S], encoded int) {
	if t.flat {
		return
	}
	heap := heapPerByte * encoded
	if t.padded != nil {
		heap += t.padded.Overhead(&e.value)
	}
	t.cache.setHeap(e, heap)
}

// loadFrom caches up to limit of a group's entries, from the member from on,
// and with a limit it leaves most of the memory for the work on them. It appends
// their numbers, and returns the member at which to go on, or nil at the group's end.
func (t *Table[S]) loadFrom(dst []uint32, group, from []byte, limit int) (loaded []uint32, next []byte) {
	prefix := bytes.Clone(t.groupPrefix(string(group)))
	end, seen := successor(prefix), 0
	// Entries that filled the pool would be evicted after the first was visited.
	pool := t.store.account.Pool
	enough := min(pool.Size, pool.Used+pool.Size/8)
	t.store.must(t.store.replica.Scan(append(prefix, from...), end, func(key, record []byte) bool {
		member := key[len(prefix):]
		if seen == limit || limit > 0 && seen > 0 && pool.Used > enough {
			next = bytes.Clone(member)
			return false
		}
		seen++
		if g := t.findGroup(group); g != nil {
			if n, e := t.cache.find(g.number, member); e != nil {
				dst = append(dst, n)
				return true
			}
		}
		t.store.account.Misses++
		n, _ := t.load(group, member, key, record)
		dst = append(dst, n)
		return true
	}))
	return dst, next
}

func (t *Table[S]) groupIsCold(group []byte) bool {
	if g := t.findGroup(group); g != nil {
		return g.cold
	}
	return t.isCold(group)
}

// warm caches all of a group.
func (t *Table[S]) warm(group []byte) {
	if !t.groupIsCold(group) {
		return
	}
	t.loadFrom(nil, group, nil, -1)
	if g := t.findGroup(group); g != nil {
		g.cold = false
	}
}

// Peek returns a value without caching it, for reading more than fits in memory.
func (t *Table[S]) Peek(group, key []byte) (value S, ok bool) {
	if g := t.findGroup(group); g != nil {
		if _, e := t.cache.find(g.number, key); e != nil {
			return e.value, e.flags&live != 0
		}
	}
	if !t.groupIsCold(group) {
		return value, false
	}
	t.store.key = append(t.groupPrefix(string(group)), key...)
	record, err := t.store.replica.Get(t.store.key)
	t.store.must(err)
	if record != nil {
		value, _, _ = t.decode(t.store.key, record)
	}
	return value, record != nil
}

func (t *Table[S]) flush(w *changelog.Writer) {
	s := t.store
	for _, n := range t.changes {
		e := t.cache.at(n)
		e.flags &^= queued
		if e.flags&(live|stored) == 0 {
			continue
		}
		s.key = append(t.groupPrefix(t.numbered[e.group].name), t.cache.keyOf(e)...)
		if e.flags&live == 0 {
			w.Delete(s.key, int(e.parts))
			t.release(n, e)
			continue
		}
		var err error
		s.value, err = t.codec.Append(s.value[:0], e.value)
		s.must(err)
		if limit := s.account.Pool.Limits.ValueBytes; len(s.value) > limit {
			s.must(fmt.Errorf("%w: the value of key %.80q takes %d bytes, and the limit is %d; "+
				"keep less for each key, use a list or a whole-window function, or raise the limit",
				wire.ErrStateLimit, t.cache.keyOf(e), len(s.value), limit))
		}
		e.parts = uint16(w.Put(s.key, s.value, int(e.parts)))
		e.flags |= stored
		t.measure(e, len(s.value))
	}
	t.changes = t.changes[:0]
	if t.cache.count == 0 && len(t.cache.slabs) > 16 {
		t.dropCache()
	}
}

func (t *Table[S]) evict() {
	if t.cache.count > 0 {
		t.findColdEnd()
	}
	t.dropCache()
}

func (t *Table[S]) dropCache() {
	t.cache.clear()
	t.groups, t.numbered, t.freeGroups, t.recent, t.changes = map[string]*group{}, nil, nil, nil, nil
	if t.ordered != nil {
		t.ordered.Clear(false)
	}
	for _, s := range t.sweeps {
		s.forgetCache()
	}
}
