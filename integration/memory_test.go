//go:build linux

package integration

import (
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

// allowedMemory is the resident size that a budget may come to. The program
// itself and the batches in flight are not in the budget.
func allowedMemory(budget int64) int64 { return budget + 128<<20 }

func (in *instance) peakKiB() (kib int64, _ error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", in.process.Pid))
	if err == nil {
		_, text, _ := strings.Cut(string(status), "VmHWM:")
		_, err = fmt.Sscan(text, &kib)
	}
	return kib, err
}

// checkPeak compares a running process's greatest resident size with its budget.
func (in *instance) checkPeak(during string) {
	w := in.w
	w.t.Helper()
	kib, err := in.peakKiB()
	w.check(err)
	w.t.Logf("%s: a peak of %d MiB with a budget of %d MiB", during, kib>>10, w.Memory>>20)
	if kib<<10 > allowedMemory(w.Memory) {
		w.t.Errorf("that is past the %d MiB allowed", allowedMemory(w.Memory)>>20)
	}
}

func skipUnderRace(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector multiplies a process's memory")
	}
}

func TestS5StateFarBeyondTheBudget(t *testing.T) {
	skipUnderRace(t)
	const bytes = 4096
	w := newWorld(t, 4)
	w.Hoard, w.Memory, w.Session = 1, 16<<20, 30*time.Second
	size := 160 << 20
	if *full {
		w.Memory, w.patience, size = 256<<20, 20*time.Minute, 2<<30
	}
	w.hoard(size/bytes, bytes, 4)
	in := w.spawn()
	w.settle()
	in.checkPeak("building the state from a backlog")
	in.stop()
	w.check(os.RemoveAll(in.dir))

	in = w.spawn()
	w.sendAll("x@10=arm")
	w.settle()
	in.checkPeak("restoring it")
	w.expectHoard(size/bytes, bytes)
	in.checkPeak("firing all of it")
}

func TestS5MemoryDoesNotGrowWithPartitions(t *testing.T) {
	skipUnderRace(t)
	t.Parallel()
	const values, bytes = 4096, 2048
	many := int32(32)
	if *full {
		many = 256
	}
	for _, partitions := range []int32{8, many} {
		t.Run(fmt.Sprint(partitions), func(t *testing.T) {
			w := newWorld(t, partitions)
			w.Hoard, w.Memory, w.Session = 4, 16<<20, 30*time.Second
			w.hoard(values, bytes, int(partitions))
			in := w.spawn()
			w.settle()
			in.checkPeak("building four stores")
			in.stop()
			in = w.spawn()
			w.expectHoard(values, bytes)
			in.checkPeak("restoring and firing them")
		})
	}
}

// With -full and -v, this is also the measurement of a rescale beside a restore.
func TestRescaleMovesStateFarBeyondTheBudget(t *testing.T) {
	skipUnderRace(t)
	w := newWorld(t, 4)
	w.Moved, w.Hoard, w.Memory, w.Session = true, 1, 16<<20, 30*time.Second
	values, bytes := 20_000, 4096
	if *full {
		w.Memory, w.patience, values, bytes = 256<<20, 20*time.Minute, 1_000_000, 200
	}
	w.hoard(values, bytes, 4)
	in := w.spawn()
	w.settle()
	in.stop()

	began := time.Now()
	in = w.spawn()
	w.sendAll("x@10=arm")
	w.sendAll("x@11=arm") // only a task that is restored reads the watermark that this sends
	w.settle()
	restore := time.Since(began)
	in.stop()

	w.Internal, w.Rescale, began = 6, true, time.Now()
	in = w.spawn()
	var peak int64
	in.mayEnd = true
	w.eventually("the rescale ends", func() bool {
		kib, _ := in.peakKiB() // it may just have ended
		peak = max(peak, kib<<10)
		return in.hasEnded()
	})
	w.check(in.err)
	t.Logf("on an empty disk, a restore took %v and a rescale %v, with a peak of %d MiB", restore, time.Since(began), peak>>20)
	if peak == 0 || peak > allowedMemory(w.Memory) {
		t.Errorf("that is past the %d MiB allowed", allowedMemory(w.Memory)>>20)
	}
	w.Rescale = false
	w.findGeneration(6)
	w.spawn()
	w.expectHoard(values, bytes)
}
