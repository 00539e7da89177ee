//go:build unix

package integration

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
)

// hoard writes values of random bytes at 10 s, each under its own key, dealt over some partitions.
func (w *world) hoard(values, bytes int, partitions int) {
	w.t.Helper()
	var records []*kgo.Record
	for i := range values {
		records = append(records, kafkatest.Record(w.In, int32(i%partitions), fmt.Sprint("k", i), noise(bytes), second(10)))
		if len(records)*bytes >= 8<<20 || i == values-1 {
			w.Produce(records...)
			records = nil
		}
	}
}

// expectHoard closes the window, and checks that each store has every value.
func (w *world) expectHoard(values, bytes int) {
	w.t.Helper()
	w.sendAll("x@70=arm")
	var want []string
	for i := range values * w.Hoard {
		want = append(want, fmt.Sprintf("[0,60) k%d=%d", i%values, bytes))
	}
	w.expect(want...)
}

func TestS4ALongRestoreHoldsNothingUpAndResumes(t *testing.T) {
	const values, bytes = 6000, 4096
	w := newWorld(t, 2)
	w.Hoard, w.Memory = 1, 16<<20
	w.hoard(values, bytes, 1)
	in := w.start()
	w.settle()
	in.stop()

	// The rebalance timeout is the session's, and half of the restore takes three times as long.
	w.BytesPerSecond = values / 2 * bytes / int(3*w.Session.Seconds())
	w.keepDisk()
	in = w.spawn()
	owners := w.awaitSpread(1)
	w.send(1, "x@10=arm")
	w.awaitCommit(w.In, 1, 1)
	w.eventually("over half is restored, with an estimate for the rest", func() bool {
		left := in.metric("restore_remaining_offsets")
		return 0 < left && left < values/2 && in.metric("restore_remaining_seconds") > 0
	})
	if now := w.owners(w.In); !maps.Equal(now, owners) || in.metric("rebalances_total") != 1 {
		t.Errorf("the owners were %v and are %v, after %v assignments", owners, now, in.metric("rebalances_total"))
	}
	in.kill()

	w.BytesPerSecond = 0
	in = w.start()
	w.expectHoard(values, bytes)
	if read := in.metric("restored_records_total"); read == 0 || read > values*3/4 {
		t.Errorf("the second process restored %v of %d entries", read, values)
	}
	// The window is six times its task's memory, and each commit should emit a good part of that.
	if commits := in.network.transactions.Load(); commits > values/20 {
		t.Errorf("%d panes took %d commits", values, commits)
	}
}

func TestAStandbyTakesOverWithoutARestore(t *testing.T) {
	const values, bytes = 2000, 100
	w := newWorld(t, 1)
	w.Hoard, w.Standbys = 1, 1
	owner := w.spawn()
	w.settle()
	standby := w.start()
	standby.awaitLog("standbys=1")
	w.hoard(values, bytes, 1)
	w.settle()
	w.eventually("the standby has the state", func() bool { return standby.metric("restored_records_total") >= values })
	owner.kill()
	w.expectHoard(values, bytes)
	if read := standby.metric("restored_records_total"); read > values+100 {
		t.Errorf("%v records were copied for %d entries", read, values)
	}
}

func TestALargeTaskKeepsRunningWhileItsHeirWarmsUp(t *testing.T) {
	const values, bytes = 4000, 4096
	w := newWorld(t, 2)
	w.Hoard, w.Memory = 1, 16<<20
	w.hoard(values, bytes, 2)
	w.start(panestream.WarmUpLag(100))
	w.settle()
	before := w.awaitSpread(1)

	w.BytesPerSecond = 1 << 20
	successor := w.start(panestream.WarmUpLag(100))
	successor.awaitLog("incoming=1")
	w.sendAll("x@10=arm")
	w.settle()
	if copied, now := successor.metric("restored_records_total"), w.awaitSpread(1); copied >= values/2 || !maps.Equal(now, before) {
		t.Errorf("the input was committed only after %v entries were copied; the owners are %v", copied, now)
	}
	w.awaitSpread(2)
	w.expectHoard(values, bytes)
}

func TestAnInstanceCutOffForLongRejoins(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved = true
	cutOff := w.start()
	w.start()
	w.awaitSpread(2)
	w.sendAll("a@10 b@10")
	w.settle()
	cutOff.network.cut()
	w.sendAll("a@20 x@70=arm")
	w.expect("[0,60) a=4", "[0,60) b=2")
	cutOff.network.mend()
	w.awaitSpread(2)
	w.sendAll("a@80 x@130=arm")
	w.expect("[0,60) a=4", "[0,60) b=2", "[60,120) a=2")
}

func TestAStopWithoutBrokersEnds(t *testing.T) {
	w := newWorld(t, 1)
	in := w.start(panestream.CommitInterval(time.Hour))
	w.settle()
	w.send(0, "a@10 a@70")
	w.eventually("the records are processed", func() bool { return in.metric("watermark_timestamp_seconds") == 70 })
	in.network.cut()
	in.stop()
	w.start()
	w.expect("[0,60) a=1")
}
