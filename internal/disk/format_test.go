package disk

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"testing"
)

func TestStoredKeysAndValuesAreThoseOfVersion1(t *testing.T) {
	dir, _ := lockDir(t)
	db := must(dir.Open(testMemory))
	b := db.NewBatch()
	b.Put(p1, []byte("key"), []byte("value"))
	b.Mark(p1, Checkpoint{Offset: 258, TopicID: [16]byte{1, 15: 2}, ClusterID: "cluster", CaughtUpAt: 1_767_268_800_000})
	noError(t, b.Apply())
	var got []byte
	it := must(db.pebble.NewIter(nil))
	for it.First(); it.Valid(); it.Next() {
		got = fmt.Appendf(got, "%x %x\n", it.Key(), it.Value())
	}
	noError(t, errors.Join(it.Close(), db.Close()))
	if want := must(os.ReadFile(fmt.Sprintf("testdata/v%d.golden", formatVersion))); !bytes.Equal(got, want) {
		t.Errorf("the database holds\n%swant\n%s", got, want)
	}
}

func FuzzStoredEntries(f *testing.F) {
	f.Add(catalogKey(p1), []byte{0, 0, 0, 1})
	f.Add([]byte{}, appendCheckpoint(nil, Checkpoint{Offset: 5, ClusterID: "c"}))
	f.Fuzz(func(t *testing.T, key, value []byte) {
		if c, err := parseCheckpoint(value); err == nil && !bytes.Equal(appendCheckpoint(nil, c), value) {
			t.Errorf("%x was read as %+v", value, c)
		}
		if p, _, err := parseCatalogEntry(key, value); err == nil && !bytes.Equal(catalogKey(p)[prefixLen:], key[prefixLen:]) {
			t.Errorf("%x was read as %+v", key, p)
		}
	})
}
