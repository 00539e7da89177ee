package windowstore

import (
	"bytes"
	"testing"
)

func TestKeysThatDifferInOneByteOrInLengthStayApart(t *testing.T) {
	f := newFixture(t)
	var keys [][]byte
	for n := range 2 * inlineKey {
		keys = append(keys, make([]byte, n))
		for at := range n {
			keys = append(keys, make([]byte, n))
			keys[len(keys)-1][at] = 0xff
		}
	}
	table := NewTable(f.store, "u", f.table.codec, true)
	for i, key := range keys {
		for _, place := range [][2][]byte{{key, nil}, {[]byte("g"), key}} {
			value, created := table.Edit(place[0], place[1])
			if *value = int64(i); !created {
				t.Fatalf("%x was taken for another", place)
			}
		}
	}
	seen := 0
	table.Scan([]byte("g"), func(key []byte, i *int64) bool {
		if seen++; !bytes.Equal(key, keys[*i]) || *table.Get(key, nil) != *i {
			t.Errorf("%x came back as %x", keys[*i], key)
		}
		return true
	})
	if seen != len(keys) {
		t.Errorf("%d of %d keys came back", seen, len(keys))
	}
}
