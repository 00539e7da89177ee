package disk

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/panestream/panestream/internal/wire"
)

// The contents of an application's directory.
const (
	lockFile     = "lock"
	instanceFile = "instance.json"
	damagedFile  = "damaged"
	databaseDir  = "pebble"
)

// A Dir is an application's state directory, locked for this process.
type Dir struct {
	Path string
	// InstanceID was drawn at random when the directory was made.
	InstanceID string
	// PriorWorkers is the most workers that an earlier process ran here.
	PriorWorkers int

	lock io.Closer
	log  *slog.Logger
}

type instance struct {
	Format  int    `json:"format"`
	ID      string `json:"id"`
	Workers int    `json:"workers"`
}

// Lock makes or opens a directory, and records how many workers will use it.
func Lock(path string, workers int, log *slog.Logger) (*Dir, error) {
	d := &Dir{Path: filepath.Clean(path), log: log}
	if err := os.MkdirAll(d.Path, 0o700); err != nil {
		return nil, d.unusable(err)
	}
	// Within one process a lock goes by its path, so the directory must have only one.
	resolved, err := filepath.Abs(d.Path)
	if err == nil {
		resolved, err = filepath.EvalSymlinks(resolved)
	}
	if err != nil {
		return nil, d.unusable(err)
	}
	if d.lock, err = vfs.Default.Lock(filepath.Join(resolved, lockFile)); err != nil {
		if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
			return nil, d.unusable(err)
		}
		return nil, fmt.Errorf("%w: %s is locked by another instance (%w); give each instance its own StateDir", ErrUnusable, d.Path, err)
	}
	if err := d.identify(workers); err != nil {
		return nil, errors.Join(err, d.Unlock())
	}
	return d, nil
}

// Unlock lets another process have the directory.
func (d *Dir) Unlock() error { return d.lock.Close() }

func (d *Dir) unusable(err error) error {
	return fmt.Errorf("%w: %s: %w; nothing is lost: make it writable and free some space, or choose another StateDir", ErrUnusable, d.Path, err)
}

func (d *Dir) identify(workers int) error {
	path := filepath.Join(d.Path, instanceFile)
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return d.unusable(err)
	}
	var known instance
	unreadable := json.Unmarshal(text, &known) != nil
	switch {
	case known.Format > formatVersion:
		return fmt.Errorf("the state directory %s was %w (format %d, and this release reads %d); upgrade, or delete the directory to have it rebuilt from Kafka",
			d.Path, wire.ErrNewerFormat, known.Format, formatVersion)
	case unreadable || known.Format != formatVersion || known.ID == "":
		if err == nil {
			d.log.Warn("rebuilding local state from Kafka", "dir", d.Path, "reason", instanceFile+" cannot be read")
		}
		if err := os.RemoveAll(filepath.Join(d.Path, databaseDir)); err != nil {
			return d.unusable(err)
		}
		known = instance{Format: formatVersion, ID: strings.ToLower(rand.Text()[:16])}
	}
	d.InstanceID, d.PriorWorkers = known.ID, known.Workers
	if workers <= known.Workers {
		return nil
	}
	known.Workers = workers
	if text, err = json.Marshal(known); err == nil {
		err = replaceFile(path, append(text, '\n'))
	}
	if err != nil {
		return d.unusable(err)
	}
	return nil
}

func replaceFile(path string, content []byte) error {
	f, err := os.OpenFile(filepath.Clean(path+".new"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
