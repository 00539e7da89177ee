package windowstore

import "unsafe"

// A group is the cached entries that share a group name, such as one window's.
// Groups lie in a cache of their own, so that one for each timer allocates nothing.
type group struct {
	header      entry // its key is the name
	number      uint32
	first, last uint32 // its live entries, in the order in which they came
	entries     uint32 // with the deleted ones
}

// In a group's header, cold says that the replica may have entries of it that the cache lacks.
const cold uint8 = 1 << 7

func (g *group) isCold() bool { return g.header.flags&cold != 0 }

func asGroup(e *entry) *group { return (*group)(unsafe.Pointer(e)) }

// groupSlots lets a cache hold groups.
type groupSlots struct{}

func (groupSlots) newSlab() unsafe.Pointer { return unsafe.Pointer(new([slabEntries]group)) }

func (groupSlots) clear(e *entry) { *asGroup(e) = group{header: *e} }

// rankBytes is a group's place in the order, whose runs are about half full.
const rankBytes = 2 * rankWidth

func (t *table) groupOf(e *entry) *group { return asGroup(t.groups.at(e.group)) }

func (t *table) nameOf(g *group) []byte { return t.groups.keyOf(&g.header) }

func (t *table) findGroup(name []byte) *group {
	p := t.groups.seed.pack(name)
	if g := t.recent; g != nil && g.header.holds(p) {
		return g
	}
	_, e := t.groups.findPacked(0, name, p)
	if e != nil {
		t.recent = asGroup(e)
	}
	return asGroup(e)
}

func (t *table) addGroup(name []byte) *group {
	n, e := t.groups.insert(0, name)
	g := asGroup(e)
	if g.number, t.recent = n, g; t.isCold(name) {
		g.header.flags |= cold
	}
	t.groups.charge(rankBytes)
	return g
}

// release frees an entry, and its group with the last one.
func (t *table) release(n uint32, e *entry) {
	g := t.groupOf(e)
	t.cache.remove(n, e)
	if g.entries--; g.entries > 0 {
		return
	}
	t.groups.remove(g.number, &g.header)
	t.groups.charge(-rankBytes)
	if t.recent == g {
		t.recent = nil
	}
}

func (t *table) link(g *group, n uint32, e *entry) {
	e.flags |= live
	e.prev, e.next = g.last, 0
	if g.last != 0 {
		t.cache.at(g.last).next = n
	} else {
		g.first = n
		if t.sweeps != nil {
			t.order.add(rankOf(t.nameOf(g)))
		}
	}
	g.last = n
}

func (t *table) unlink(g *group, e *entry) {
	e.flags &^= live
	if e.prev != 0 {
		t.cache.at(e.prev).next = e.next
	} else {
		g.first = e.next
	}
	if e.next != 0 {
		t.cache.at(e.next).prev = e.prev
	} else {
		g.last = e.prev
	}
	if g.first == 0 && t.sweeps != nil {
		t.order.remove(rankOf(t.nameOf(g)))
	}
}

// members appends the numbers of a group's live cached entries.
func (t *table) members(dst []uint32, g *group) []uint32 {
	if g != nil {
		for n := g.first; n != 0; n = t.cache.at(n).next {
			dst = append(dst, n)
		}
	}
	return dst
}

// isMember reports whether an entry is live, and in the group of that name.
func (t *table) isMember(e *entry, name []byte) bool {
	return e.flags&live != 0 && string(t.nameOf(t.groupOf(e))) == string(name)
}
