package windowstore

// A deletion and an addition may be withheld from the log together, if the entry that
// is stored serves a restored step as well as the new one. The replica then differs
// from the cache, so they are disclosed before that is emptied.

func (t *table) cached(group, key []byte) (uint32, *entry) {
	if g := t.findGroup(group); g != nil {
		return t.cache.find(g.number, key)
	}
	return 0, nil
}

func (t *table) withhold(deletedFrom, key []byte, added *entry) bool {
	_, deleted := t.cached(deletedFrom, key)
	if deleted == nil || deleted.flags&(live|stored|withheld) != stored || added.flags&(live|stored) != live {
		return false
	}
	deleted.flags |= withheld
	added.flags |= withheld
	t.withholds = true
	return true
}

func (t *table) disclose(group, key []byte) {
	if n, e := t.cached(group, key); e != nil && e.flags&withheld != 0 {
		t.change(n, e)
	}
}

func (s *Store) discloseAll() {
	for _, t := range s.tables {
		if !t.withholds {
			continue
		}
		t.withholds = false
		for n := uint32(1); n <= t.cache.used; n++ {
			if e := t.cache.at(n); e.flags&withheld != 0 {
				if t.change(n, e); e.flags&live != 0 {
					t.disclosed(t.cache.keyOf(e), e)
				}
			}
		}
	}
}
