package disk

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/wire"
)

const testMemory = 1 << 20

var p0, p1 = wire.Partition{Topic: "log", Index: 0}, wire.Partition{Topic: "log", Index: 1}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func lockDir(t testing.TB) (*Dir, *bytes.Buffer) {
	logs := new(bytes.Buffer)
	dir := must(Lock(t.TempDir(), 1, slog.New(slog.NewTextHandler(logs, nil))))
	t.Cleanup(func() { noError(t, dir.Unlock()) })
	return dir, logs
}

func dump(r changelog.Replica, from, to []byte) string {
	var text strings.Builder
	err := r.Scan(from, to, func(key, value []byte) bool {
		fmt.Fprintf(&text, "%q=%q/%t ", key, value, value == nil)
		return true
	})
	return fmt.Sprint(text.String(), err)
}

// fill writes batch number n, whose entries all hold n.
func fill(db *DB, n int64, entries int) error {
	b := db.NewBatch()
	for i := range entries {
		b.Put(p0, fmt.Appendf(nil, "%06d", i), fmt.Appendf(nil, "%040d", n))
	}
	b.Mark(p0, Checkpoint{Offset: n})
	return b.Apply()
}

func TestReadsMatchMemoryThroughBatchesTablesDropsAndReopening(t *testing.T) {
	dir, _ := lockDir(t)
	db, random := must(dir.Open(testMemory)), rand.New(rand.NewPCG(1, 1))
	defer func() { noError(t, db.Close()) }()
	model := map[wire.Partition]*changelog.Memory{p0: changelog.NewMemory(), p1: changelog.NewMemory()}
	key := func() []byte {
		return append(fmt.Appendf(nil, "%x", random.IntN(1<<random.IntN(24))), make([]byte, random.IntN(3)*5)...)
	}
	for round := range int64(12) {
		b, entries := db.NewBatch(), 50
		if round%4 == 1 {
			entries = 4 * tableEntries
		}
		for range entries {
			p, k, v := []wire.Partition{p0, p1}[random.IntN(2)], key(), [][]byte{nil, {}, key(), key()}[random.IntN(4)]
			b.Put(p, k, v)
			model[p].Apply(k, v)
		}
		want := Checkpoint{Offset: round, TopicID: [16]byte{7}, ClusterID: "c", CaughtUpAt: -round}
		b.Mark(p0, want)
		b.Mark(p1, want)
		noError(t, b.Apply())
		if entries > tableEntries && db.tables.Load() == 0 {
			t.Fatal("a large batch was not written as a table")
		}
		if round == 6 {
			noError(t, db.Drop(p1))
			model[p1] = changelog.NewMemory()
		}
		if round%3 == 0 {
			noError(t, db.Close())
			db = must(dir.Open(testMemory))
		}
		if got, _ := db.Checkpoint(p0); got != want || (len(db.Partitions()) == 1) != (round == 6) {
			t.Fatalf("round %d: checkpoint %+v of %v, want %+v", round, got, db.Partitions(), want)
		}
		for p, memory := range model {
			r := db.Reader(p)
			for range 100 {
				k := key()
				if got, want := must(r.Get(k)), must(memory.Get(k)); !bytes.Equal(got, want) || (got == nil) != (want == nil) {
					t.Fatalf("round %d: Get(%q) = %q, want %q", round, k, got, want)
				}
			}
			from := key()
			to := append(bytes.Clone(from[:min(2, len(from))]), 'c')
			if dump(r, from, to) != dump(memory, from, to) || !bytes.Equal(must(r.Last(from, to)), must(memory.Last(from, to))) {
				t.Fatalf("round %d: the range [%q, %q) of %v differs", round, from, to, p)
			}
			r.Rest()
		}
	}
}

func TestASnapshotDoesNotSeeLaterBatches(t *testing.T) {
	dir, _ := lockDir(t)
	db := must(dir.Open(testMemory))
	noError(t, fill(db, 1, 1))
	noError(t, db.Snapshot(func(v View) error {
		noError(t, errors.Join(fill(db, 2, tableEntries), db.Drop(p0)))
		c, _ := v.Checkpoint(p0)
		if value := must(v.Replica(p0).Get([]byte("000000"))); c.Offset != 1 || !bytes.HasSuffix(value, []byte("01")) {
			t.Errorf("the snapshot has %s at offset %d", value, c.Offset)
		}
		return nil
	}))
	noError(t, db.Close())
}

func TestADamagedDatabaseIsRebuilt(t *testing.T) {
	for _, pattern := range []string{"MANIFEST-*", "*.sst"} {
		t.Run(pattern, func(t *testing.T) {
			dir, logs := lockDir(t)
			db := must(dir.Open(testMemory))
			noError(t, errors.Join(fill(db, 1, tableEntries), db.Close()))
			for _, path := range must(filepath.Glob(filepath.Join(dir.Path, databaseDir, pattern))) {
				content := must(os.ReadFile(path))
				copy(content[len(content)/4:], "not what Pebble wrote")
				noError(t, os.WriteFile(path, content, 0o600))
			}
			if db = must(dir.Open(testMemory)); len(db.Partitions()) > 0 { // it shows only when it is read
				if err := db.Reader(p0).Scan(nil, nil, func(_, _ []byte) bool { return true }); !errors.Is(err, ErrDamaged) {
					t.Fatalf("reading gave %v", err)
				}
				noError(t, db.Close())
				db = must(dir.Open(testMemory))
			}
			if len(db.Partitions()) > 0 {
				t.Error("the damaged copy was kept")
			}
			noError(t, errors.Join(fill(db, 2, 1), db.Close()))
			if !strings.Contains(logs.String(), "rebuilding local state") {
				t.Errorf("the log says %q", logs)
			}
		})
	}
}

func BenchmarkRestore(b *testing.B) {
	dir, _ := lockDir(b)
	db, random := must(dir.Open(48<<20)), rand.New(rand.NewPCG(1, 1))
	batch, key, value := db.NewBatch(), make([]byte, 0, 64), make([]byte, 12)
	for n := int64(0); b.Loop(); n++ {
		key = fmt.Appendf(key[:0], "a shared start %d", random.IntN(10_000_000))
		if batch.Put(p0, key, value); batch.Size() > 16<<20 {
			batch.Mark(p0, Checkpoint{Offset: n})
			noError(b, batch.Apply())
		}
	}
	noError(b, db.Close())
}
