package windowstore

import (
	"bytes"
	"math/bits"
	"slices"
)

// evicted remembers roughly which keys a table has dropped from its cache, so
// that a new key needs no read of the replica even when state is beyond memory.
type evicted struct {
	// unknownThrough is the prefix of the last group of which the replica may have
	// entries that no filter was told of, or nil.
	unknownThrough []byte
	filters        []filter // a filter cannot grow, so a larger one follows it
}

// A filter is a Bloom filter that sets a few bits of one word for each key.
type filter struct {
	words   []uint64
	room    int    // for keys
	through []byte // the prefix of the last group that it was told of
}

const keysPerWord = 4 // for about one wrong answer in a hundred

func (f *filter) place(hash uint64) (word *uint64, mask uint64) {
	at, _ := bits.Mul64(hash, uint64(len(f.words)))
	return &f.words[at], 1<<(hash&63) | 1<<(hash>>6&63) | 1<<(hash>>12&63) | 1<<(hash>>18&63)
}

func (v *evicted) has(hash uint64) bool {
	for i := range v.filters {
		if word, mask := v.filters[i].place(hash); *word&mask == mask {
			return true
		}
	}
	return false
}

func (t *table) fingerprint(group, key []byte) uint64 {
	s := &t.cache.seed
	return s.mix(s.mix(0, s.pack(group)), s.pack(key))
}

// mayBeStored reports whether the replica may have an entry of a cold group that the cache lacks.
func (t *table) mayBeStored(group, key []byte) bool {
	v := &t.evicted
	return v.unknownThrough != nil && bytes.Compare(t.groupPrefix(group), v.unknownThrough) <= 0 || v.has(t.fingerprint(group, key))
}

// noteEvicted tells a filter of all that is cached. Filters that would take too
// much of the pool are given up, for the groups that there are by now.
func (t *table) noteEvicted() {
	v := &t.evicted
	t.dropFilters(t.drained)
	if bytes.Compare(t.coldThrough, v.unknownThrough) <= 0 {
		return
	}
	if len(v.filters) == 0 || v.filters[len(v.filters)-1].room < t.cache.count {
		words := 2*max(t.cache.count, int(t.store.entries))/keysPerWord + 1
		if !t.store.account.Pin(8 * int64(words)) {
			t.giveUpFilters()
			return
		}
		v.filters = append(v.filters, filter{words: make([]uint64, words), room: words * keysPerWord})
	}
	f := &v.filters[len(v.filters)-1]
	if bytes.Compare(f.through, t.coldThrough) < 0 {
		f.through = t.coldThrough
	}
	for n := range t.cache.used {
		if e := t.cache.at(n + 1); e.flags&live != 0 {
			if word, mask := f.place(t.fingerprint(t.nameOf(t.groupOf(e)), t.cache.keyOf(e))); *word&mask != mask {
				*word |= mask
				f.room--
			}
		}
	}
}

func (t *table) giveUpFilters() {
	t.dropFilters(func(filter) bool { return true })
	t.evicted.unknownThrough = t.coldThrough
}

// drained reports whether all that a filter was told of is gone.
func (t *table) drained(f filter) bool {
	return slices.ContainsFunc(t.sweeps, func(s *sweep) bool {
		return s.drains && len(s.from) == s.width && bytes.Compare(f.through, t.groupPrefix(s.from)) < 0
	})
}

func (t *table) dropFilters(which func(filter) bool) {
	t.evicted.filters = slices.DeleteFunc(t.evicted.filters, func(f filter) bool {
		return which(f) && t.store.account.Pin(-8*int64(len(f.words)))
	})
}
