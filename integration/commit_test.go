//go:build unix

package integration

import (
	"fmt"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
)

// atEachCommitStep runs a case with one worker, and a trap at each step of its commit.
func atEachCommitStep(t *testing.T, partitions int32, signal syscall.Signal, test func(*world)) {
	t.Parallel()
	for name, step := range commitSteps {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, partitions)
			w.Workers, w.Trap = 1, step
			w.Trap.Signal = signal
			test(w)
		})
	}
}

// manyKeys is a record at 10 s for each of n keys, and the panes that they give.
func (w *world) manyKeys(partition int32, n int) (records []*kgo.Record, panes []string) {
	for i := range n {
		key := fmt.Sprintf("k%d.%d", partition, i)
		records, panes = append(records, kafkatest.Record(w.In, partition, key, "1", second(10))), append(panes, "[0,60) "+key+"=1")
	}
	return records, panes
}

func TestS1CountsAreExactWhileScaling(t *testing.T) {
	const keys, increments, writes = 10, 10_000, 100
	bothWays(t, 4, func(w *world) {
		written := 0
		write := func() {
			if written++; written > writes {
				return
			}
			var records []*kgo.Record
			for i := range keys * increments / writes {
				records = append(records, kafkatest.Record(w.In, 0, fmt.Sprint("k", i%keys), "1", second(10)))
			}
			w.ProduceByKey(records...)
		}
		var running []*instance
		for step, n := range []int{1, 3, 1, 2} {
			for len(running) < n {
				running = append(running, w.start())
			}
			for ; len(running) > n; running = running[1:] {
				running[0].mayEnd = true
				running[0].cancel()
			}
			for ticks := time.Tick(40 * time.Millisecond); written < (step+1)*writes/4; <-ticks {
				write()
			}
			w.awaitSpread(n)
		}
		w.sendAll("end@70")
		var want []string
		for i := range keys {
			want = append(want, fmt.Sprintf("[0,60) k%d=%d", i, increments))
		}
		w.expect(want...)
	})
}

func TestS2AKillDuringACommitReplaysOnlyTheTail(t *testing.T) {
	atEachCommitStep(t, 1, syscall.SIGKILL, func(w *world) {
		w.keepDisk()
		others, want := w.manyKeys(0, 1000)
		w.Produce(append(others, w.events(0, "a@10 a@10 a@10 a@10 a@10")...)...)
		in := w.spawn()
		w.settle()
		// The disk is written after the commit, and may lose what was written last.
		in.stop()
		in = w.spawn()
		w.send(0, "a@20 a@20 a@20 x@20=arm")
		_ = in.wait()
		mentions(w.t, in.log(), trapSprung)

		in = w.start()
		w.send(0, "end@70")
		w.expect(append(want, "[0,60) a=8")...)
		if read := in.metric("restored_records_total"); read > 10 {
			w.t.Errorf("%v changelog records were read", read)
		}
	})
}

func TestAConnectionLostDuringACommitRepeatsNothing(t *testing.T) {
	atEachCommitStep(t, 1, 0, func(w *world) {
		w.Moved = true
		n, lost := new(network), make(chan struct{})
		arm := w.Trap.set(n, func() error {
			n.cut()
			close(lost)
			return errNetworkDown
		})
		in := w.prepare(w.topology(arm), n)
		in.launch(in.app.Run)
		w.send(0, "a@10")
		w.settle()
		w.send(0, "a@20 x@20=arm a@70")
		<-lost
		w.throughout(w.Session+time.Second, "Run goes on", func() bool { return !in.hasEnded() })
		n.mend()
		w.send(0, "end@130")
		w.expect("[0,60) a=2", "[60,120) a=1")
	})
}

func TestS8LosingOnePartitionLeavesTheOtherWhole(t *testing.T) {
	w := newWorld(t, 2)
	w.Workers = 1
	var processed atomic.Int32
	watched := func() *topology.Builder {
		b := topology.New()
		w.count(w.source(b, nil).Peek(func(record) { processed.Add(1) })).To(numbers(w.Out))
		return b
	}
	first := w.run(watched(), panestream.CommitInterval(time.Hour))
	w.settle()
	w.Produce(append(w.events(0, "a@10 a@20 a@70"), w.events(1, "b@10 b@20 b@70")...)...)
	w.eventually("the records are processed, though not committed", func() bool { return processed.Load() == 6 })
	w.run(watched())
	w.awaitSpread(2)
	first.stop()

	w.send(0, "a@30 a@80 end@130")
	w.send(1, "b@30 b@80 end@130")
	w.expect("[0,60) a=2", "[0,60) b=2", "[60,120) a=2", "[60,120) b=2")
	w.expectDeadLetters("late 0/3", "late 1/3")
}

func TestS10AZombieWritesNothingVisibleAndRejoins(t *testing.T) {
	atEachCommitStep(t, 2, syscall.SIGSTOP, func(w *world) {
		zombie := w.spawn()
		w.send(0, "a@10")
		w.settle()
		w.send(0, "a@20 x@20=arm a@70")
		zombie.awaitLog(trapSprung)
		successor := w.start()
		w.send(0, "a@80 a@130")
		w.expect("[0,60) a=2", "[60,120) a=2")

		zombie.signal(syscall.SIGCONT)
		w.awaitSpread(2)
		successor.stop()
		w.send(0, "end@190")
		w.expect("[0,60) a=2", "[60,120) a=2", "[120,180) a=1")
		w.expectDeadLetters()
	})
}

// The zombie's timer is due when it wakes, and it has read no record to be fenced by.
func TestS10AZombiesTimerFiresNothing(t *testing.T) {
	w := newWorld(t, 2)
	w.Early = 3 * time.Second
	zombie := w.spawn()
	w.send(0, "a@10")
	w.settle()
	zombie.signal(syscall.SIGSTOP)
	w.start()
	w.send(1, "b@10")
	w.expect("[0,60) a=1 early", "[0,60) b=1 early")
	zombie.signal(syscall.SIGCONT)
	w.awaitSpread(2)
	w.expect("[0,60) a=1 early", "[0,60) b=1 early")
}
