package disk

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
)

// sortDistinct orders entries whose keys agree in their first bytes, and marks
// all but the latest of each key as superseded. It works on eight bytes at a time,
// copied into the entries, since keys share long prefixes and lie all over memory.
func (b *batch) sortDistinct(entries []entry, agreed int) {
	if len(entries) < 4 || slices.ContainsFunc(entries, func(e entry) bool { return int(e.keyLen) == agreed }) {
		slices.SortFunc(entries, func(x, y entry) int {
			return cmp.Or(bytes.Compare(b.key(x)[agreed:], b.key(y)[agreed:]), cmp.Compare(y.at, x.at))
		})
		for i := 1; i < len(entries); i++ {
			if bytes.Equal(b.key(entries[i-1])[agreed:], b.key(entries[i])[agreed:]) {
				entries[i].valueLen = superseded
			}
		}
		return
	}
	for i, e := range entries {
		entries[i].word = firstWord(b.key(e)[agreed:])
	}
	sortByWord(entries)
	for len(entries) > 0 {
		n, shortest := 1, entries[0].keyLen
		for ; n < len(entries) && entries[n].word == entries[0].word; n++ {
			shortest = min(shortest, entries[n].keyLen)
		}
		if n > 1 {
			b.sortDistinct(entries[:n], min(agreed+8, int(shortest)))
		}
		entries = entries[n:]
	}
}

func firstWord(key []byte) uint64 {
	if len(key) >= 8 {
		return binary.BigEndian.Uint64(key)
	}
	var word uint64
	for i, b := range key {
		word |= uint64(b) << (56 - 8*uint(i))
	}
	return word
}

// sortByWord is a radix sort in place, from the highest bit in which words differ.
func sortByWord(entries []entry) {
	if len(entries) <= 24 {
		for i := 1; i < len(entries); i++ {
			e, j := entries[i], i
			for ; j > 0 && entries[j-1].word > e.word; j-- {
				entries[j] = entries[j-1]
			}
			entries[j] = e
		}
		return
	}
	var differing uint64
	for i := range entries {
		differing |= entries[i].word ^ entries[0].word
	}
	if differing == 0 {
		return
	}
	shift := uint(max(bits.Len64(differing)-8, 0))
	var next, ends [256]int
	for i := range entries {
		ends[byte(entries[i].word>>shift)]++
	}
	sum := 0
	for digit, count := range ends {
		next[digit], ends[digit], sum = sum, sum+count, sum+count
	}
	from := 0
	for digit, end := range ends {
		for at := next[digit]; at < end; at++ {
			e := entries[at]
			for home := byte(e.word >> shift); int(home) != digit; home = byte(e.word >> shift) {
				e, entries[next[home]] = entries[next[home]], e
				next[home]++
			}
			entries[at] = e
		}
		if end-from > 1 {
			sortByWord(entries[from:end])
		}
		from = end
	}
}
