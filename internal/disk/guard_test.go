package disk

import (
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// whole requires the entries to be those of the batch that the checkpoint names.
func whole(t *testing.T, db *DB) int64 {
	t.Helper()
	c, ok := db.Checkpoint(p0)
	r := db.Reader(p0)
	defer r.Rest()
	if got := must(r.Get([]byte("000000"))); ok != (got != nil) || ok && string(got) != fmt.Sprintf("%040d", c.Offset) {
		t.Fatalf("the copy holds %s at offset %d", got, c.Offset)
	}
	return c.Offset
}

func batchSize(n int64) int { return []int{10, 3000, 10, tableEntries, 3000}[n%5] }

func TestAFullDiskIsAnErrorAndKeepsWholeBatches(t *testing.T) {
	for allowed := int64(1); allowed < 400; allowed += 1 + allowed/5 {
		dir, logs := lockDir(t)
		files, writes := vfs.NewMem(), new(atomic.Int64)
		full := errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
			switch op.Kind {
			case errorfs.OpCreate, errorfs.OpFileWrite, errorfs.OpFileSync, errorfs.OpFileSyncData, errorfs.OpLink, errorfs.OpRename:
				if writes.Add(1) > allowed {
					return syscall.ENOSPC
				}
			default:
			}
			return nil
		}))
		db, err := dir.open(full, testMemory)
		if err == nil {
			for n := int64(1); err == nil; n++ {
				err = fill(db, n, batchSize(n))
			}
			noError(t, db.Close())
		}
		if !errors.Is(err, ErrUnusable) || !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("after %d writes: %v", allowed, err)
		}
		db = must(dir.open(files, testMemory))
		whole(t, db)
		if noError(t, db.Close()); logs.Len() > 0 {
			t.Fatalf("after %d writes the log says %s", allowed, logs)
		}
	}
}

func TestACrashKeepsWholeBatches(t *testing.T) {
	dir, _ := lockDir(t)
	files := vfs.NewCrashableMem()
	db, kept := must(dir.open(files, testMemory)), int64(0)
	for n := int64(1); n <= 10; n++ {
		noError(t, fill(db, n, batchSize(n)))
		after := must(dir.open(files.CrashClone(vfs.CrashCloneCfg{}), testMemory))
		kept = whole(t, after)
		noError(t, after.Close())
	}
	if noError(t, db.Close()); kept == 0 {
		t.Error("no batch survived, so nothing was tested")
	}
}
