package disk

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

var quiet = slog.New(slog.DiscardHandler)

func TestADirectoryKeepsItsIDAndItsMostWorkers(t *testing.T) {
	path := t.TempDir()
	first := must(Lock(path, 4, quiet))
	if _, err := Lock(path, 1, quiet); !errors.Is(err, ErrUnusable) {
		t.Errorf("a second lock gave %v", err)
	}
	noError(t, first.Unlock())
	for range 2 {
		again := must(Lock(path, 2, quiet))
		if noError(t, again.Unlock()); again.InstanceID != first.InstanceID || again.PriorWorkers != 4 {
			t.Errorf("opened %+v after %+v", again, first)
		}
	}
}

func TestInstanceFiles(t *testing.T) {
	for _, c := range []struct {
		text string
		same bool
		err  error
	}{
		{text: `{"format":1,"id":"golden","workers":3}`, same: true},
		{text: `{"format":2,"id":"golden"}`, err: wire.ErrNewerFormat},
		{text: `{"format":1,"id":"gol`},
	} {
		path := t.TempDir()
		noError(t, os.WriteFile(filepath.Join(path, instanceFile), []byte(c.text), 0o600))
		dir, err := Lock(path, 1, quiet)
		if !errors.Is(err, c.err) || err == nil && (dir.InstanceID == "golden") != c.same {
			t.Errorf("%s gave %+v, %v", c.text, dir, err)
		}
		if err == nil {
			noError(t, dir.Unlock())
		}
	}
}

func TestAPathThatCannotBeADirectoryIsRefused(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	noError(t, os.WriteFile(file, nil, 0o600))
	if _, err := Lock(filepath.Join(file, "state"), 1, quiet); !errors.Is(err, ErrUnusable) {
		t.Errorf("got %v", err)
	}
}
