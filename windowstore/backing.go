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

func (t *table) attach(name string) {
	t.prefix = slices.Clip(changelog.AppendTable(nil, name))
	if t.store.entries > 0 {
		t.findColdEnd()
		t.evicted.unknownThrough = t.coldThrough
	}
}

func (t *table) findColdEnd() {
	last, err := t.store.replica.Last(t.prefix, wire.Successor(t.prefix))
	t.store.must(err)
	t.coldThrough = nil
	if last != nil {
		_, member := t.parse(last)
		t.coldThrough = last[:len(last)-len(member)]
	}
}

func (t *table) parse(key []byte) (group, member []byte) {
	_, group, member, ok := changelog.ParseKey(key)
	if !ok {
		t.store.must(wire.ErrCorrupt)
	}
	return group, member
}

// groupPrefix returns a group's prefix in a buffer that the store reuses.
func (t *table) groupPrefix(group []byte) []byte {
	t.store.key = changelog.AppendGroup(append(t.store.key[:0], t.prefix...), string(group))
	return t.store.key
}

func (t *table) isCold(group []byte) bool {
	return t.coldThrough != nil && bytes.Compare(t.groupPrefix(group), t.coldThrough) <= 0
}

// record returns an entry's changelog record, or nil, and leaves its key in the store's buffer.
func (t *table) record(group, member []byte) []byte {
	t.store.key = append(t.groupPrefix(group), member...)
	record, err := t.store.replica.Get(t.store.key)
	t.store.must(err)
	return record
}

func (t *table) fetch(group, member []byte) (uint32, *entry) {
	record := t.record(group, member)
	if record == nil {
		return 0, nil
	}
	return t.load(group, member, t.store.key, record)
}

// load caches an entry from its changelog record.
func (t *table) load(group, member, key, record []byte) (uint32, *entry) {
	n, e := t.insert(group, member)
	t.measure(e, t.decode(e, key, record))
	e.flags |= stored
	t.link(t.groupOf(e), n, e)
	return n, e
}

func (t *table) decode(e *entry, key, record []byte) (size int) {
	data, parts, err := changelog.ReadValue(t.store.replica, key, record)
	t.store.must(err)
	if err = t.values.decode(e, data); err != nil {
		t.store.must(fmt.Errorf("%w: a stored value does not decode: %w; if its type has changed, undo that, "+
			"give the step a new name to start it empty, or reprocess with `panestream reset`", wire.ErrIncompatible, err))
	}
	e.parts = uint16(parts)
	return len(data)
}

func (t *table) measure(e *entry, encoded int) {
	if !t.flat {
		t.cache.setHeap(e, heapPerByte*encoded+t.values.overhead(e))
	}
}

// loadFrom caches up to limit of a group's entries, from the member from on,
// and with a limit it leaves most of the memory for the work on them. It appends
// their numbers, and returns the member at which to go on, or nil at the group's end.
func (t *table) loadFrom(dst []uint32, group, from []byte, limit int) (loaded []uint32, next []byte) {
	prefix := bytes.Clone(t.groupPrefix(group))
	end, seen := wire.Successor(prefix), 0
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

func (t *table) groupIsCold(group []byte) bool {
	if g := t.findGroup(group); g != nil {
		return g.isCold()
	}
	return t.isCold(group)
}

// warm caches all of a group.
func (t *table) warm(group []byte) {
	if !t.groupIsCold(group) {
		return
	}
	t.loadFrom(nil, group, nil, -1)
	if g := t.findGroup(group); g != nil {
		g.header.flags &^= cold
	}
}

func (t *table) keys(group []byte) (keys [][]byte) {
	g := t.findGroup(group)
	for _, n := range t.members(nil, g) {
		keys = append(keys, bytes.Clone(t.cache.keyOf(t.cache.at(n))))
	}
	if t.groupIsCold(group) {
		prefix := bytes.Clone(t.groupPrefix(group))
		t.store.must(t.store.replica.Scan(prefix, wire.Successor(prefix), func(key, _ []byte) bool {
			var cached *entry
			if g != nil {
				_, cached = t.cache.find(g.number, key[len(prefix):])
			}
			if cached == nil {
				keys = append(keys, bytes.Clone(key[len(prefix):]))
			}
			return true
		}))
	}
	slices.SortFunc(keys, bytes.Compare)
	return keys
}

// peek returns the cached entry, or else decodes the stored one into spare, or returns nil.
func (t *table) peek(group, key []byte, spare *entry) *entry {
	if g := t.findGroup(group); g != nil {
		if _, e := t.cache.find(g.number, key); e != nil {
			return e.ifLive()
		}
	}
	if !t.groupIsCold(group) || !t.mayBeStored(group, key) {
		return nil
	}
	record := t.record(group, key)
	if record == nil {
		return nil
	}
	t.decode(spare, t.store.key, record)
	return spare
}

func (t *table) flush(w *changelog.Writer) {
	s := t.store
	t.requeueWatched()
	for _, n := range t.changes {
		e := t.cache.at(n)
		e.flags &^= queued
		if e.flags&(live|stored) == 0 || e.flags&withheld != 0 {
			continue
		}
		s.key = append(t.groupPrefix(t.nameOf(t.groupOf(e))), t.cache.keyOf(e)...)
		if e.flags&live == 0 {
			w.Delete(s.key, int(e.parts))
			t.release(n, e)
			continue
		}
		t.encode(e, !s.watched && !s.account.Unlimited)
		e.parts = uint16(w.Put(s.key, s.value, int(e.parts)))
		e.flags |= stored
		t.measure(e, len(s.value))
	}
	t.changes = t.changes[:0]
	if t.cache.count == 0 && len(t.cache.slabs) > 16 {
		t.dropCache()
	}
}

func (t *table) evict() {
	if t.cache.count > 0 {
		t.findColdEnd()
		t.noteEvicted()
	}
	if t.store.account.Pool.Overpinned() {
		t.giveUpFilters()
	}
	t.dropCache()
}

func (t *table) dropCache() {
	t.cache.clear()
	t.groups.clear()
	t.recent, t.changes, t.order = nil, nil, order{}
	for _, s := range t.sweeps {
		s.forgetCache()
	}
}
