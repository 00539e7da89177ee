package windowstore

// A group is the cached entries that share a group name, such as one window's.
type group struct {
	name        string
	number      uint32
	first, last uint32 // its live entries, in the order in which they came
	entries     int    // with the deleted ones
	cold        bool   // the replica may have entries of it that the cache lacks
}

const groupOverhead = 160 // the struct, and its places in the map and the tree

func (t *table) findGroup(name []byte) *group {
	if g := t.recent; g != nil && g.name == string(name) {
		return g
	}
	g := t.groups[string(name)]
	if g != nil {
		t.recent = g
	}
	return g
}

func (t *table) addGroup(name []byte) *group {
	g := &group{name: string(name), cold: t.isCold(name)}
	if last := len(t.freeGroups) - 1; last >= 0 {
		g.number, t.freeGroups = t.freeGroups[last], t.freeGroups[:last]
		t.numbered[g.number] = g
	} else {
		g.number, t.numbered = uint32(len(t.numbered)), append(t.numbered, g)
	}
	t.groups[g.name], t.recent = g, g
	t.cache.charge(groupOverhead + len(name))
	return g
}

// release frees an entry, and its group with the last one.
func (t *table) release(n uint32, e *entry) {
	g := t.numbered[e.group]
	t.cache.remove(n, e)
	if g.entries--; g.entries > 0 {
		return
	}
	delete(t.groups, g.name)
	t.numbered[g.number], t.freeGroups = nil, append(t.freeGroups, g.number)
	t.cache.charge(-groupOverhead - len(g.name))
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
		if t.ordered != nil {
			t.ordered.ReplaceOrInsert(g.name, struct{}{})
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
	if g.first == 0 && t.ordered != nil {
		t.ordered.Delete(g.name)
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
