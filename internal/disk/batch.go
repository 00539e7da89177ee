package disk

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/panestream/panestream/internal/wire"
)

const (
	// A batch this large is written as a table, which spares the log and the memtable.
	tableEntries = 16 << 10
	tableBytes   = 2 << 20

	stagingDir = "staging"
	entryCost  = 24
)

type batch struct {
	db      *DB
	data    []byte // each entry's key, then its value
	entries []entry
	marks   map[wire.Partition]Checkpoint
	touched map[wire.Partition]uint32

	recent    wire.Partition // the last that was put, and its namespace
	namespace uint32
}

type entry struct {
	word     uint64 // eight bytes of the key, while sorting
	at       int
	keyLen   int32
	valueLen int32 // -1 deletes
}

// NewBatch implements [Store].
func (db *DB) NewBatch() Batch {
	return &batch{db: db, marks: map[wire.Partition]Checkpoint{}, touched: map[wire.Partition]uint32{}}
}

func (b *batch) Put(p wire.Partition, key, value []byte) { b.add(p, kindRecord, key, value) }

func (b *batch) add(p wire.Partition, kind byte, key, value []byte) {
	if b.namespace == 0 || p != b.recent {
		b.recent, b.namespace = p, b.db.namespace(p)
		b.touched[p] = b.namespace
	}
	e := entry{at: len(b.data), keyLen: int32(prefixLen + len(key)), valueLen: int32(len(value))}
	if value == nil {
		e.valueLen = -1
	}
	b.data = append(appendKey(b.data, b.namespace, kind, key), value...)
	b.entries = append(b.entries, e)
}

func (b *batch) Mark(p wire.Partition, c Checkpoint) { b.marks[p] = c }

func (b *batch) Size() int { return len(b.data) + entryCost*len(b.entries) }

func (b *batch) Reset() {
	if len(b.data) < cap(b.data)/8 && cap(b.data) > 1<<20 { // a burst has passed
		b.data, b.entries = nil, nil
	}
	b.data, b.entries, b.namespace = b.data[:0], b.entries[:0], 0
	clear(b.marks)
	clear(b.touched)
}

func (b *batch) key(e entry) []byte { return b.data[e.at:][:e.keyLen] }

func (b *batch) Apply() error {
	defer b.Reset()
	var encoded []byte
	for p, c := range b.marks {
		encoded = appendCheckpoint(encoded[:0], c)
		b.add(p, kindCheckpoint, nil, encoded)
	}
	if len(b.entries) == 0 {
		return b.db.Err()
	}
	if err := b.db.list(b.touched); err != nil {
		return err
	}
	// Sorted, they also enter a memtable several times faster.
	b.sort(b.entries, 0)
	b.entries = slices.CompactFunc(b.entries, func(x, y entry) bool { return bytes.Equal(b.key(x), b.key(y)) })

	var err error
	if len(b.entries) >= tableEntries || len(b.data) >= tableBytes && len(b.entries) < 64 || len(b.data) >= 8*tableBytes {
		err = b.ingest()
	} else {
		err = b.db.write(func(to *pebble.Batch) error {
			return b.each(func(k, v []byte) error { return to.Set(k, v, nil) }, func(k []byte) error { return to.Delete(k, nil) })
		})
	}
	if err == nil {
		b.db.mu.Lock()
		maps.Copy(b.db.checkpoints, b.marks)
		b.db.mu.Unlock()
	}
	return err
}

// sort orders entries whose keys agree in their first bytes by key, and the
// latest first. It compares eight bytes at a time, copied into the entries,
// since keys share long prefixes and lie all over memory.
func (b *batch) sort(entries []entry, agreed int) {
	if len(entries) < 8 || slices.ContainsFunc(entries, func(e entry) bool { return int(e.keyLen) == agreed }) {
		slices.SortFunc(entries, func(x, y entry) int {
			return cmp.Or(bytes.Compare(b.key(x), b.key(y)), cmp.Compare(y.at, x.at))
		})
		return
	}
	for i, e := range entries {
		var word [8]byte
		copy(word[:], b.key(e)[agreed:])
		entries[i].word = binary.BigEndian.Uint64(word[:])
	}
	slices.SortFunc(entries, func(x, y entry) int { return cmp.Compare(x.word, y.word) })
	for len(entries) > 0 {
		n, shortest := 1, entries[0].keyLen
		for ; n < len(entries) && entries[n].word == entries[0].word; n++ {
			shortest = min(shortest, entries[n].keyLen)
		}
		if n > 1 {
			b.sort(entries[:n], min(agreed+8, int(shortest)))
		}
		entries = entries[n:]
	}
}

func (b *batch) each(set func(key, value []byte) error, remove func(key []byte) error) (err error) {
	for _, e := range b.entries {
		if e.valueLen < 0 {
			err = remove(b.key(e))
		} else {
			err = set(b.key(e), b.data[e.at+int(e.keyLen):][:e.valueLen])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ingest adds the batch as one table. The table holds the checkpoints, as did
// every earlier batch, so Pebble orders it after them, on disk as well.
func (b *batch) ingest() error {
	db := b.db
	if err := db.Err(); err != nil {
		return err
	}
	path := filepath.Join(db.dir.Path, stagingDir, strconv.FormatInt(db.tables.Add(1), 10)+".sst")
	file, err := db.options.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return db.fail(err)
	}
	w := sstable.NewWriter(objstorageprovider.NewFileWritable(file), db.options.MakeWriterOptions(0, db.pebble.TableFormat()))
	if err := errors.Join(b.each(w.Set, w.Delete), w.Close()); err != nil {
		return db.fail(err)
	}
	return db.check(db.pebble.Ingest(context.Background(), []string{path}))
}

func (db *DB) clearStaging() error {
	dir := filepath.Join(db.dir.Path, stagingDir)
	return errors.Join(db.options.FS.RemoveAll(dir), db.options.FS.MkdirAll(dir, 0o700))
}

// list puts new namespaces in the catalog, durably: a table must not outlive
// its namespace's entry, or the number would be given out again.
func (db *DB) list(namespaces map[wire.Partition]uint32) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if !slices.ContainsFunc(slices.Collect(maps.Values(namespaces)), func(n uint32) bool { return !db.listed[n] }) {
		return nil
	}
	err := db.write(func(b *pebble.Batch) (err error) {
		for p, n := range db.namespaces {
			if !db.listed[n] {
				db.listed[n] = true
				err = errors.Join(err, b.Set(catalogKey(p), binary.BigEndian.AppendUint32(nil, n), nil))
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return db.check(db.pebble.LogData(nil, pebble.Sync))
}
