package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/wire"
)

const scratchMemory, scratchBatch = 64 << 20, 4 << 20

// withScratch lends a database that is removed afterwards. An empty parent is the system's temporary directory.
func withScratch(parent string, use func(*disk.DB) error) (err error) {
	path, err := os.MkdirTemp(parent, "panestream-state-")
	if err != nil {
		return fmt.Errorf("%w; name a directory with room for the state in --temp-dir", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(path)) }()
	dir, err := disk.Lock(path, 1, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dir.Unlock()) }()
	db, err := dir.Open(scratchMemory)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err = use(db); errors.Is(err, disk.ErrUnusable) {
		return fmt.Errorf("%w; name a directory with room for the state in --temp-dir", err)
	}
	return err
}

// A pile is records on disk, of which the latest of each key counts. It is an inspect.Sorter.
type pile struct {
	stopped func() error
	db      *disk.DB
	name    wire.Partition
	batch   disk.Batch
}

func newPile(ctx context.Context, db *disk.DB, name wire.Partition) *pile {
	return &pile{ctx.Err, db, name, db.NewBatch()}
}

func (p *pile) Put(key, value []byte) error {
	if p.batch.Put(p.name, key, value); p.batch.Size() < scratchBatch {
		return nil
	}
	return p.flush()
}

func (p *pile) flush() error {
	p.batch.Mark(p.name, disk.Checkpoint{})
	return errors.Join(p.stopped(), p.batch.Apply())
}

func (p *pile) Sorted(read func(changelog.Replica) error) error {
	if err := p.flush(); err != nil {
		return err
	}
	if err := p.db.Snapshot(func(view disk.View) error { return read(view.Replica(p.name)) }); err != nil {
		return err
	}
	return p.db.Drop(p.name)
}
