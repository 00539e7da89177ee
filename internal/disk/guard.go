package disk

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A guard keeps write errors from Pebble, which answers them by panicking, or
// by retrying for ever while writers stall. At the first one the database is
// marked as failed, and the directory is left as a crash would leave it. What
// Pebble still writes until it is closed goes to memory.
type guard struct {
	vfs.FS
	db    *DB
	spare *vfs.MemFS
}

// works tries an operation on the real disk, unless that has failed before.
func (g *guard) works(operation func() error) bool {
	return g.db.Err() == nil && g.db.check(operation()) == nil
}

func (g *guard) Unwrap() vfs.FS { return g.FS }

func (g *guard) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.create(name, func() (vfs.File, error) { return g.FS.Create(name, category) })
}

func (g *guard) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.create(name, func() (vfs.File, error) { return g.FS.ReuseForWrite(old, name, category) })
}

func (g *guard) create(name string, open func() (vfs.File, error)) (vfs.File, error) {
	if g.db.Err() == nil {
		file, err := open()
		if err == nil {
			return &guardedFile{File: file, guard: g, name: name}, nil
		}
		_ = g.db.fail(err)
	}
	return g.createSpare(name)
}

func (g *guard) createSpare(name string) (vfs.File, error) {
	if err := g.spare.MkdirAll(g.PathDir(name), 0o700); err != nil {
		return nil, err
	}
	return g.spare.Create(name, vfs.WriteCategoryUnspecified)
}

// holder returns the file system that has a file's latest content.
func (g *guard) holder(name string) vfs.FS {
	if _, err := g.spare.Stat(name); err == nil {
		return g.spare
	}
	return g.FS
}

func (g *guard) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	return g.holder(name).Open(name, options...)
}

func (g *guard) Stat(name string) (vfs.FileInfo, error) { return g.holder(name).Stat(name) }

func (g *guard) OpenDir(name string) (vfs.File, error) {
	dir, err := g.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return &guardedFile{File: dir, guard: g, name: name}, nil
}

// Link may fail harmlessly: Pebble then copies.
func (g *guard) Link(old, name string) error {
	if err := g.db.Err(); err != nil {
		return errors.ErrUnsupported
	}
	return g.FS.Link(old, name)
}

func (g *guard) Rename(old, name string) error {
	if !g.works(func() error { return g.FS.Rename(old, name) }) && g.holder(old) != g.FS {
		return g.spare.Rename(old, name)
	}
	return nil
}

func (g *guard) Remove(name string) error {
	if g.db.Err() == nil {
		return g.FS.Remove(name)
	}
	return g.spare.RemoveAll(name)
}

// A guardedFile moves to memory when it is written after a failure.
type guardedFile struct {
	vfs.File
	guard   *guard
	name    string
	written int64
	moved   vfs.File
}

func (f *guardedFile) Write(p []byte) (int, error) {
	if f.moved == nil && f.guard.works(func() error {
		_, err := f.File.Write(p)
		return err
	}) {
		f.written += int64(len(p))
		return len(p), nil
	}
	if f.moved == nil {
		if err := f.move(); err != nil {
			return 0, err
		}
	}
	return f.moved.Write(bytes.Clone(p)) // a write may change its argument
}

func (f *guardedFile) move() (err error) {
	// Only tables are read again before the database closes.
	if f.moved, err = f.guard.createSpare(f.name); err != nil || !strings.HasSuffix(f.name, ".sst") {
		return err
	}
	start, err := f.guard.FS.Open(f.name)
	if err != nil {
		return err
	}
	_, err = io.CopyN(f.moved, start, f.written)
	return errors.Join(err, start.Close())
}

func (f *guardedFile) Sync() error {
	f.guard.works(f.File.Sync)
	return nil
}

func (f *guardedFile) SyncData() error {
	f.guard.works(f.File.SyncData)
	return nil
}

func (f *guardedFile) SyncTo(length int64) (full bool, _ error) {
	f.guard.works(func() (err error) {
		full, err = f.File.SyncTo(length)
		return err
	})
	return full, nil
}

func (f *guardedFile) Close() error {
	_ = f.guard.db.check(f.File.Close())
	if f.moved != nil {
		return f.moved.Close()
	}
	return nil
}
