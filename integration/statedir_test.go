//go:build unix

package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
)

// leaveState runs the application on its kept disk until it has committed the events.
func (w *world) leaveState(events string) {
	w.t.Helper()
	w.send(0, events)
	in := w.start()
	w.settle()
	in.stop()
}

func TestADamagedStateDirectoryIsRebuilt(t *testing.T) {
	t.Parallel()
	overwrite := func(path string, size int64) error { return os.WriteFile(path, []byte(noise(int(size))), 0o600) }
	scratch := func(path string, size int64) error {
		data, err := os.ReadFile(path)
		for i := size / 8; i < size/2; i += 64 {
			data[i] ^= 0xff
		}
		if err != nil {
			return err
		}
		return os.WriteFile(path, data, 0o600)
	}
	truncate := func(path string, size int64) error { return os.Truncate(path, size/2) }
	remove := func(path string, _ int64) error { return os.Remove(path) }
	for name, c := range map[string]struct {
		files  string
		damage func(path string, size int64) error
	}{
		"every file overwritten": {"", overwrite}, "tables scratched": {".sst", scratch}, "tables cut short": {".sst", truncate},
		"tables removed": {".sst", remove}, "manifest overwritten": {"MANIFEST-", overwrite}, "manifest cut short": {"MANIFEST-", truncate},
		"log scratched": {".log", scratch}, "log cut short": {".log", truncate}, "log removed": {".log", remove},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			w.keepDisk()
			records, want := w.manyKeys(0, 500)
			w.Produce(records...)
			w.leaveState("a@10")
			w.leaveState("a@20")
			damaged := 0
			w.check(filepath.WalkDir(w.Dir, func(path string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() || !strings.Contains(entry.Name(), c.files) {
					return err
				}
				info, err := entry.Info()
				if err != nil {
					return err
				}
				damaged++
				return c.damage(path, info.Size())
			}))
			if damaged == 0 {
				t.Fatalf("no file is named like %q", c.files)
			}
			in := w.start()
			w.send(0, "a@30 end@70")
			w.expect(append(want, "[0,60) a=3")...)
			if c.files == "" || c.files == ".sst" { // a log or a manifest that ends early is what a crash leaves
				mentions(t, in.log(), "rebuilding local state")
			}
		})
	}
}

func TestAStateDirectoryFromAnotherClusterIsRebuilt(t *testing.T) {
	w := newWorld(t, 1)
	w.keepDisk()
	other := worldOn(t, kafkatest.Embedded(t), 1)
	other.App, other.Dir, other.In = w.App, w.Dir, other.CreateTopic(w.In, 1)
	other.leaveState("a@10 a@10 b@10")

	in := w.start()
	w.send(0, "a@10 end@70")
	w.expect("[0,60) a=1")
	mentions(t, in.log(), "rebuilding local state")
}

func TestAStateDirectoryFromBeforeAResetIsRebuilt(t *testing.T) {
	w := newWorld(t, 1)
	w.keepDisk()
	w.leaveState("a@10 a@10")
	topics, err := w.Admin.ListTopics(w.Context())
	w.check(err)
	for _, topic := range topics.Names() {
		if strings.HasPrefix(topic, w.App) {
			w.deleteTopic(topic)
		}
	}
	_, err = w.Admin.DeleteGroup(w.Context(), w.App)
	w.check(err)
	// Another instance makes the new changelogs longer than the old ones were.
	stale := w.Dir
	w.keepDisk()
	for range 3 {
		w.leaveState("a@20")
	}
	w.Dir = stale
	in := w.start()
	w.send(0, "end@70")
	w.expect("[0,60) a=5")
	mentions(t, in.log(), "rebuilding local state", "created again")
}

func TestAStateDirectoryOlderThanItsTombstonesIsRebuilt(t *testing.T) {
	w := newWorld(t, 1)
	w.keepDisk()
	w.leaveState("a@10")
	w.configure(w.changelog(), "delete.retention.ms", "1")
	in := w.start()
	w.send(0, "a@20 end@70")
	w.expect("[0,60) a=2")
	mentions(t, in.log(), "rebuilding local state", "delete.retention.ms")
}

func TestAStateDirectoryThatCannotBeUsedIsNamed(t *testing.T) {
	w := newWorld(t, 1)
	w.keepDisk()
	w.send(0, "a@10")
	w.spawn()
	w.settle()
	w.start().fails(panestream.ErrStateDir, w.Dir, "locked")

	w.Dir = filepath.Join(t.TempDir(), "file")
	w.check(os.WriteFile(w.Dir, nil, 0o600))
	w.start().fails(panestream.ErrStateDir, w.Dir, "writable")
	w.send(0, "end@70")
	w.expect("[0,60) a=1")
}
