//go:build unix

package integration

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
)

// A placer is a producer's partitioner.
type placer func(key string, partitions int) int

func byMurmur(key string, partitions int) int {
	return kgo.StickyKeyPartitioner(nil).ForTopic("").Partition(&kgo.Record{Key: []byte(key)}, partitions)
}

func byCRC(key string, partitions int) int {
	return int(crc32.ChecksumIEEE([]byte(key)) % uint32(partitions))
}

// A tally writes 40 keys, some of them late, and counts what it has written.
type tally struct {
	*world
	place  placer
	random *rand.Rand
	now    time.Time
	counts map[string]int
}

func (w *world) newTally(place placer) *tally {
	w.Retracting, w.Lateness = true, 5*time.Minute
	return &tally{w, place, rand.New(rand.NewPCG(1, 2)), second(3600), map[string]int{}}
}

// write spans some minutes. Each record comes from a producer that knows one of the partition counts.
func (y *tally) write(known ...int) {
	var records []*kgo.Record
	for range 400 {
		y.now = y.now.Add(350 * time.Millisecond)
		key, at := "k"+strconv.Itoa(y.random.IntN(40)), y.now
		if y.random.IntN(10) == 0 {
			at = at.Add(-time.Duration(y.random.IntN(100)) * time.Second)
		}
		y.counts[windowKey(key, at, y.Size)]++
		records = append(records, kafkatest.Record(y.In, int32(y.place(key, known[y.random.IntN(len(known))])), key, "1", at))
	}
	y.produce(records)
}

// produce uses a new client, which knows all partitions.
func (y *tally) produce(records []*kgo.Record) {
	y.t.Helper()
	y.check(y.Client(kgo.RecordPartitioner(kgo.ManualPartitioner())).ProduceSync(y.Context(), records...).FirstErr())
}

// finish closes every window, and requires each pane once.
func (y *tally) finish() {
	y.t.Helper()
	partitions := len(y.ends(y.In))
	for p := range partitions {
		key := "end"
		for y.place(key, partitions) != p {
			key += "."
		}
		y.produce(y.events(int32(p), fmt.Sprintf("%s@%d=arm", key, y.now.Unix()+3600)))
	}
	want := map[string]string{}
	for key, n := range y.counts {
		want[key] = strconv.Itoa(n)
	}
	y.expectDeadLetters()
	standing, _ := audit(y.t, y.results.Drain())
	sameTable(y.t, standing, want)
}

// rescale returns what a rescale in this process ends with.
func (w *world) rescale() *instance {
	w.t.Helper()
	in := w.prepare(w.topology(nil), new(network))
	return in.launch(in.app.Rescale)
}

// findGeneration checks that only one generation has state, and that it has so many partitions.
func (w *world) findGeneration(partitions int) {
	w.t.Helper()
	var names []string
	w.eventually("one changelog of the counts is left", func() bool {
		names = w.TopicNames(w.App + "-counts")
		return len(names) == 1
	})
	w.Generation = strings.TrimSuffix(strings.TrimPrefix(names[0], w.App+"-counts"), "-changelog")
	if got := len(w.ends(names[0])); got != partitions || w.Generation == "" {
		w.t.Fatalf("%s has %d partitions, want a new topic with %d", names[0], got, partitions)
	}
}

func TestRescaleUpAndDownChangesNoResult(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved = true
	w.keepDisk()
	y := w.newTally(byMurmur)
	for _, partitions := range []int{5, 3, 1} {
		y.write(2)
		in := w.start()
		w.settle()
		y.write(2) // of which some is under way at the stop
		in.stop()
		w.Internal = partitions
		w.check(w.rescale().wait())
		w.findGeneration(partitions)
	}
	again := w.rescale()
	w.check(again.wait())
	mentions(t, again.log(), "already right")
	w.Dir = "" // the changelogs alone must do
	w.start()
	y.write(2)
	y.finish()
}

func TestRescaleFollowsASourceThatHasGrown(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		place    placer
		from, to int
	}{"to a multiple": {byMurmur, 2, 4}, "to any count": {byMurmur, 3, 5}, "with librdkafka's placement": {byCRC, 2, 3}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, int32(c.from))
			y := w.newTally(c.place)
			y.write(c.from)
			in := w.start()
			w.settle()
			in.stop()
			y.write(c.from)
			w.grow(w.In, c.to)
			y.write(c.from, c.to)
			y.write(c.to)
			w.start().fails(panestream.ErrPartitions, "Rescale")

			w.check(w.rescale().wait())
			w.findGeneration(c.to)
			in = w.start()
			w.settle()
			in.stop()
			y.write(c.to)
			w.start()
			y.finish()
		})
	}
}

func TestRescaleCanBeKilledAtAnyCommit(t *testing.T) {
	bothWays(t, 2, func(w *world) {
		y, partitions := w.newTally(byMurmur), 2
		y.write(2)
		in := w.start()
		w.settle()
		y.write(2)
		in.stop()
		if w.Internal = 3; !w.Moved {
			partitions = 3
			w.grow(w.In, 3)
			y.write(2, 3)
		}
		w.Rescale = true
		traps := []trap{{Request: kmsg.CreateTopics, Answered: true}}
		for passes := range int64(20) {
			traps = append(traps, trap{Request: kmsg.EndTxn, Passes: passes}, trap{Request: kmsg.EndTxn, Passes: passes, Answered: true})
		}
		kills := slices.IndexFunc(traps, func(at trap) bool {
			at.Signal = syscall.SIGKILL
			w.Trap = at
			return w.spawn().wait() == nil
		})
		if kills < 4 {
			w.t.Fatalf("the rescale was killed %d times", kills)
		}
		w.Rescale, w.Trap = false, trap{}
		w.findGeneration(3)
		w.start()
		y.write(partitions)
		y.finish()
	})
}

func TestRescaleRefusesBeforeItChangesAnything(t *testing.T) {
	w := newWorld(t, 2)
	y := w.newTally(func(key string, partitions int) int { return len(key) % partitions })
	y.write(2)
	in := w.start()
	w.settle()
	in.stop()
	w.grow(w.In, 3)
	topics := w.TopicNames(w.App)
	w.rescale().fails(panestream.ErrPartitions, "partitioners", "panestream reset")
	same(t, "topics", w.TopicNames(w.App), topics)
}

func TestRescaleLeavesARunningApplicationAlone(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved = true
	y := w.newTally(byMurmur)
	y.write(2)
	w.start()
	w.settle()
	w.Internal = 3
	mentions(t, fmt.Sprint(w.rescale().wait()), "stop every one")
	y.finish()
}
