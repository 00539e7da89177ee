package windowstore

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/RaduBerinde/btreemap"

	"github.com/panestream/panestream/codec"
)

// A Table maps a group and a key within it to a value. A group is what is read
// together: the keys of one window, or the items of one key.
//
// A pointer to a value is valid until its entry is deleted or the task commits.
type Table[S any] struct {
	store  *Store
	prefix []byte
	codec  codec.Codec[S]
	flat   bool      // values point to nothing
	padded padded[S] // or nil

	cache      cache[S]
	groups     map[string]*group
	numbered   []*group
	freeGroups []uint32
	recent     *group
	changes    []uint32

	// coldThrough is the prefix of the last group of which the replica may have
	// entries that the cache lacks, or nil. Later groups, such as new windows,
	// are never looked up there.
	coldThrough []byte
	ordered     *btreemap.BTreeMap[string, struct{}] // groups with live entries, if a sweep needs them
	sweeps      []*Sweep[S]
}

// NewTable opens one of a store's tables. A flat value holds no pointer, slice,
// string or map, so its memory need not be estimated.
func NewTable[S any](s *Store, name string, values codec.Codec[S], flat bool) *Table[S] {
	t := &Table[S]{
		store: s, codec: values, flat: flat, groups: map[string]*group{},
		cache: cache[S]{account: s.account, seed: maphash.MakeSeed()},
	}
	t.padded, _ = values.(padded[S])
	t.attach(name)
	s.tables = append(s.tables, t)
	return t
}

// Get returns a value for reading, or nil.
func (t *Table[S]) Get(group, key []byte) *S {
	if _, e := t.find(group, key); e != nil && e.flags&live != 0 {
		return &e.value
	}
	return nil
}

// Edit returns a value for changing. It creates a zero one if there is none.
func (t *Table[S]) Edit(group, key []byte) (value *S, created bool) {
	n, e := t.find(group, key)
	if created = e == nil || e.flags&live == 0; created {
		t.store.admit(len(group) + len(key))
		if e == nil {
			n, e = t.insert(group, key)
		}
		t.link(t.numbered[e.group], n, e)
		for _, s := range t.sweeps {
			s.notice(group)
		}
	}
	t.change(n, e)
	return &e.value, created
}

// Delete removes an entry, if there is one.
func (t *Table[S]) Delete(group, key []byte) {
	if n, e := t.find(group, key); e != nil && e.flags&live != 0 {
		t.delete(n, e)
	}
}

// Unlogged reports whether an entry was created since the last commit, so that
// changing it adds no record to the changelog.
func (t *Table[S]) Unlogged(group, key []byte) bool {
	g := t.findGroup(group)
	if g == nil {
		return false
	}
	_, e := t.cache.find(g.number, key)
	return e != nil && e.flags&stored == 0
}

// Scan visits a group's entries in the order of their keys, until visit returns
// false. It brings the whole group into memory. A visit may change the table;
// entries that it adds are not visited.
func (t *Table[S]) Scan(group []byte, visit func(key []byte, value *S) bool) {
	t.warm(group)
	var few [16]uint32
	g := t.findGroup(group)
	members := t.members(few[:0], g)
	slices.SortFunc(members, func(a, b uint32) int {
		return bytes.Compare(t.cache.keyOf(t.cache.at(a)), t.cache.keyOf(t.cache.at(b)))
	})
	for _, n := range members {
		if e := t.cache.at(n); e.flags&live != 0 && t.numbered[e.group] == g && !visit(t.cache.keyOf(e), &e.value) {
			return
		}
	}
}

func (t *Table[S]) find(group, key []byte) (uint32, *entry[S]) {
	g := t.findGroup(group)
	if g != nil {
		if n, e := t.cache.find(g.number, key); e != nil || !g.cold {
			t.store.account.Hits++
			return n, e
		}
	} else if !t.isCold(group) {
		t.store.account.Hits++
		return 0, nil
	}
	t.store.account.Misses++
	return t.fetch(group, key)
}

func (t *Table[S]) insert(group, key []byte) (uint32, *entry[S]) {
	g := t.findGroup(group)
	if g == nil {
		g = t.addGroup(group)
	}
	g.entries++
	return t.cache.insert(g.number, key)
}

func (t *Table[S]) change(n uint32, e *entry[S]) {
	t.store.touch()
	if e.flags&queued == 0 {
		e.flags |= queued
		t.changes = append(t.changes, n)
		// A commit holds each change once more, encoded, on its way to the replica.
		const encodedOverhead = 40
		t.store.Charge(len(t.cache.keyOf(e)) + encodedOverhead + int(e.heap/heapPerByte))
	}
}

func (t *Table[S]) delete(n uint32, e *entry[S]) {
	t.store.entries--
	t.unlink(t.numbered[e.group], e)
	if e.flags&stored == 0 {
		t.store.touch()
		t.release(n, e)
		return
	}
	var zero S
	e.value = zero
	t.cache.setHeap(e, 0)
	t.change(n, e)
}
