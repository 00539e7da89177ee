package disk

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
)

func TestADirectoryIsLockedUnderEveryName(t *testing.T) {
	root, quiet := t.TempDir(), slog.New(slog.DiscardHandler)
	held, err := Lock(filepath.Join(root, "state"), 1, quiet)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = held.Unlock() }()
	if err := os.Symlink(held.Path, filepath.Join(root, "alias")); err != nil {
		t.Skip(err)
	}
	t.Chdir(root)
	for _, name := range []string{"state", "alias"} {
		if _, err := Lock(name, 1, quiet); !errors.Is(err, ErrUnusable) {
			t.Errorf("locking it again as %q gave %v", name, err)
		}
	}
}
