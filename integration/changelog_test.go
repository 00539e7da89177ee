//go:build unix

package integration

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// noise is text that does not compress.
func noise(bytes int) string {
	data := make([]byte, bytes)
	rand.Read(data)
	return string(data)
}

func (w *world) configure(topic, name, value string) {
	w.t.Helper()
	altered, err := w.Admin.AlterTopicConfigs(w.Context(), []kadm.AlterConfig{{Name: name, Value: &value}}, topic)
	w.check(err)
	w.check(altered[0].Err)
	w.eventually(name+" has changed", func() bool {
		described, err := w.Admin.DescribeTopicConfigs(w.t.Context(), topic)
		return err == nil && slices.ContainsFunc(described[0].Configs, func(c kadm.Config) bool { return c.Key == name && c.MaybeValue() == value })
	})
}

func (w *world) deleteBefore(topic string, offset int64) {
	w.t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(topic, 0, offset, -1)
	w.eventually("records of "+topic+" are deleted", func() bool {
		deleted, err := w.Admin.DeleteRecords(w.t.Context(), offsets)
		return err == nil && deleted.Error() == nil
	})
}

func TestS3RestoreFindsTheEndOfItsChangelog(t *testing.T) {
	t.Parallel()
	// A tombstone for each key, which must not count unless it is committed.
	erase := func(w *world) *kafkatest.Transaction {
		tx := w.Begin()
		for _, r := range w.ReadAll(w.changelog()) {
			defer tx.Produce(&kgo.Record{Topic: r.Topic, Key: r.Key})
		}
		return tx
	}
	for name, test := range map[string]func(w *world){
		"a commit marker":  func(w *world) { w.start() },
		"an aborted batch": func(w *world) { erase(w).Abort(); w.start() },
		"an open transaction": func(w *world) {
			tx := erase(w)
			w.start().awaitLog("joined the group")
			tx.Abort()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			w.send(0, "a@10 a@20")
			in := w.start()
			w.settle()
			in.stop()
			test(w)
			w.send(0, "end@70")
			w.expect("[0,60) a=2")
		})
	}
	t.Run("an offset that no longer exists", func(t *testing.T) {
		w := newWorld(t, 1)
		w.send(0, "a@10")
		in := w.start()
		w.settle()
		w.send(0, "x@70=arm")
		w.expect("[0,60) a=1")
		in.stop()
		// No state is left, so this is what compaction comes to in the end.
		w.configure(w.changelog(), "cleanup.policy", "compact,delete")
		w.deleteBefore(w.changelog(), w.ends(w.changelog())[0])
		w.configure(w.changelog(), "cleanup.policy", "compact")
		w.start()
		w.send(0, "a@80 end@130")
		w.expect("[0,60) a=1", "[60,120) a=1")
	})
}

func TestS6ExpiredWindowsLeaveNoState(t *testing.T) {
	const keys, windows = 1000, 100
	w := newWorld(t, 2)
	w.start()
	for n := range windows {
		var records []*kgo.Record
		for i := range keys {
			records = append(records, kafkatest.Record(w.In, int32(i%2), fmt.Sprint(n, ".", i), "1", second(60*n)))
		}
		w.Produce(records...)
		if n%10 == 0 { // a window that opens and closes between two commits is never logged
			w.settle()
		}
		if n == windows/2 {
			w.start()
			w.awaitSpread(2)
		}
	}
	w.sendAll(fmt.Sprintf("x@%d=arm", 60*windows))
	w.settle()
	if panes := len(w.results.Drain()); panes != keys*windows {
		t.Errorf("%d panes, want %d", panes, keys*windows)
	}
	logged := 0
	// The last windows' tombstones follow their results, in a commit of their own.
	w.eventually("every entry has its tombstone", func() bool {
		live := map[string]bool{}
		logged = 0
		for _, r := range w.ReadAll(w.changelog()) {
			if _, _, _, isState := changelog.ParseKey(r.Key); !isState {
				continue
			}
			if key := fmt.Sprint(r.Partition, hex.EncodeToString(r.Key)); r.Value == nil {
				delete(live, key)
			} else {
				logged, live[key] = logged+1, true
			}
		}
		return len(live) == 0
	})
	if logged < 10*keys {
		t.Errorf("only %d entries were logged", logged)
	}
	w.eventually("no instance holds state", func() bool {
		return w.instances[0].metric("state_entries")+w.instances[1].metric("state_entries") == 0
	})
}

func TestS7LargeStateRestoresIntact(t *testing.T) {
	t.Parallel()
	checksum := func(all string) int64 { return int64(crc32.ChecksumIEEE([]byte(all))) }
	collect := func(windowed topology.Windowed[string, string]) topology.Stream[string, int64] {
		return topology.Aggregate(windowed, "counts", topology.WholeWindow(codec.String, func(values iter.Seq[string]) int64 {
			return checksum(strings.Join(slices.Collect(values), ""))
		}))
	}
	join := func(windowed topology.Windowed[string, string]) topology.Stream[string, int64] {
		all := topology.Aggregate(windowed, "counts", topology.Reduce(codec.String, func(all, value string) string { return all + value }))
		return topology.Map(all, func(_, all string) int64 { return checksum(all) })
	}
	for name, c := range map[string]struct {
		values, bytes int
		aggregate     func(topology.Windowed[string, string]) topology.Stream[string, int64]
	}{"5,000 values of 1 KB": {5000, 1024, collect}, "one value of 2 MB": {20, 105_000, join}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			start := func() *instance {
				b := topology.New()
				c.aggregate(topology.Window(w.source(b, nil), window.Fixed(time.Minute))).To(numbers(w.Out))
				return w.run(b)
			}
			// The second half is added to the state on the disk, and the result comes from the changelog's.
			w.keepDisk()
			var all strings.Builder
			for range 2 {
				var records []*kgo.Record
				for range c.values / 2 {
					value := noise(c.bytes)
					all.WriteString(value)
					records = append(records, kafkatest.Record(w.In, 0, "a", value, second(10)))
				}
				w.Produce(records...)
				in := start()
				w.settle()
				in.stop()
			}
			w.Dir = ""
			start()
			w.send(0, "x@70=arm")
			w.expect(fmt.Sprintf("[0,60) a=%d", checksum(all.String())))
			w.expectDeadLetters()
		})
	}
}

func TestRepartitionTopicsArePurged(t *testing.T) {
	w := newWorld(t, 1)
	w.Moved = true
	w.send(0, "a@10 a@20")
	w.start()
	w.settle()
	w.eventually("the records that were read are deleted", func() bool {
		starts, err := w.Admin.ListStartOffsets(t.Context(), w.repartition())
		return err == nil && starts[w.repartition()][0].Offset == w.ends(w.repartition())[0]
	})
}
