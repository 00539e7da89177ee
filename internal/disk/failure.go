package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"

	"github.com/panestream/panestream/internal/wire"
)

// Err returns the failure that ended the database's use, if there was one.
func (db *DB) Err() error {
	if err := db.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// fail records a failure, and returns the first.
func (db *DB) fail(err error) error {
	if db.Err() != nil {
		return db.Err()
	}
	if pebble.IsCorruptionError(err) || errors.Is(err, wire.ErrCorrupt) || errors.Is(err, fs.ErrNotExist) {
		if marking := os.WriteFile(filepath.Join(db.dir.Path, damagedFile), nil, 0o600); marking != nil {
			err = db.dir.unusable(errors.Join(err, marking))
		} else {
			err = fmt.Errorf("%w: %s: %w", ErrDamaged, db.dir.Path, err)
		}
	} else {
		err = db.dir.unusable(err)
	}
	db.failure.CompareAndSwap(nil, &err)
	return db.Err()
}

// check ends an operation, which also fails if the database did meanwhile.
func (db *DB) check(err error) error {
	if err != nil {
		return db.fail(err)
	}
	return db.Err()
}

func (db *DB) background(err error) {
	if !errors.Is(err, pebble.ErrCancelledCompaction) && !errors.Is(err, pebble.ErrClosed) {
		db.dir.log.Warn("pebble failed in the background", "error", err)
	}
}

// pebbleLogger stands in for Pebble's own, which exits the process.
type pebbleLogger struct{ db *DB }

func (pebbleLogger) Infof(string, ...any) {}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.db.dir.log.Warn("pebble: " + fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Fatalf(format string, args ...any) {
	_ = l.db.fail(fmt.Errorf(format, args...))
}
