package windowstore

import (
	"bytes"
	"slices"
	"unsafe"
)

// A table is all of a [Table] that does not depend on the type of its values.
type table struct {
	store  *Store
	name   string
	prefix []byte
	flat   bool // values point to nothing
	slack  int  // how far a value may pass the limit

	values  values
	cache   cache
	groups  cache
	recent  *group
	changes []uint32
	watched []uint32 // changes that Store.Watch has taken, with repeats

	// coldThrough is the prefix of the last group of which the replica may have
	// entries that the cache lacks, or nil. Later groups, such as new windows,
	// are never looked up there.
	coldThrough []byte
	evicted     evicted
	order       order // of the groups with live entries, if there is a sweep
	sweeps      []*sweep
	closing     *closing // or nil

	withholds bool // some entries may be withheld
	disclosed func(key []byte, added *entry)
}

func (t *table) open(s *Store, name string, v values, stride uintptr, flat bool) {
	t.store, t.name, t.flat, t.values = s, name, flat, v
	t.cache = cache{account: s.account, seed: newSeed(), slots: v, stride: stride}
	t.groups = cache{account: s.account, seed: newSeed(), slots: groupSlots{}, stride: unsafe.Sizeof(group{})}
	t.attach(name)
	s.tables = append(s.tables, t)
}

func (e *entry) ifLive() *entry {
	if e == nil || e.flags&live == 0 {
		return nil
	}
	return e
}

func (t *table) get(group, key []byte) *entry {
	_, e := t.find(group, key)
	return e.ifLive()
}

func (t *table) edit(group, key []byte) (_ *entry, created bool) {
	n, e := t.find(group, key)
	if created = e == nil || e.flags&live == 0; created {
		t.store.admit(len(group) + len(key))
		if e == nil {
			n, e = t.insert(group, key)
		}
		t.link(t.groupOf(e), n, e)
		for _, s := range t.sweeps {
			s.notice(group)
		}
		t.closing.notice(group)
	}
	t.change(n, e)
	return e, created
}

func (t *table) remove(group, key []byte) {
	if n, e := t.find(group, key); e != nil && e.flags&live != 0 {
		t.delete(n, e)
	}
}

func (t *table) unlogged(group, key []byte) bool {
	_, e := t.cached(group, key)
	return e != nil && e.flags&stored == 0
}

func (t *table) scan(group []byte, visit func(key []byte, e *entry) bool) {
	t.warm(group)
	var few [16]uint32
	members := t.members(few[:0], t.findGroup(group))
	name := append(make([]byte, 0, 64), group...) // a visit may reuse the caller's buffer
	slices.SortFunc(members, func(a, b uint32) int {
		return bytes.Compare(t.cache.keyOf(t.cache.at(a)), t.cache.keyOf(t.cache.at(b)))
	})
	for _, n := range members {
		if e := t.cache.at(n); t.isMember(e, name) && !visit(t.cache.keyOf(e), e) {
			return
		}
	}
}

func (t *table) find(group, key []byte) (uint32, *entry) {
	g := t.findGroup(group)
	if g != nil {
		if n, e := t.cache.find(g.number, key); e != nil || !g.isCold() {
			t.store.account.Hits++
			return n, e
		}
	}
	if g == nil && !t.isCold(group) || !t.mayBeStored(group, key) {
		t.store.account.Hits++
		return 0, nil
	}
	t.store.account.Misses++
	return t.fetch(group, key)
}

func (t *table) insert(group, key []byte) (uint32, *entry) {
	g := t.findGroup(group)
	if g == nil {
		g = t.addGroup(group)
	}
	g.entries++
	return t.cache.insert(g.number, key)
}

func (t *table) change(n uint32, e *entry) {
	t.store.touch()
	if e.flags &^= withheld; e.flags&queued == 0 {
		e.flags |= queued
		t.changes = append(t.changes, n)
		// A commit holds each change once more, encoded, on its way to the replica.
		const encodedOverhead = 64
		t.store.Charge(len(t.cache.keyOf(e)) + encodedOverhead + int(e.heap/heapPerByte))
	}
}

func (t *table) delete(n uint32, e *entry) {
	t.store.entries--
	t.unlink(t.groupOf(e), e)
	if e.flags&stored == 0 {
		t.store.touch()
		t.release(n, e)
		return
	}
	t.cache.clearValue(e)
	t.change(n, e)
}
