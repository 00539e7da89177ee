package join_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A worker runs tasks on topics of one partition, and shows what the test driver
// hides: the size of each commit, and its counts.
type worker struct {
	*testing.T
	cfg       task.Config
	set       *task.Set
	tasks     []*task.Task
	logs      map[string][]wire.Record
	committed map[string]int64
	replicas  map[string]*changelog.Memory
	ended     bool
	// busy is a topic that is never proven caught up, like one with overlapping transactions.
	busy string

	commits, largest int // the most bytes of output in one commit
	unmatched        map[flow.Unmatched]int64
}

const workerMemory = 256 << 10

func newWorker(t *testing.T, b *topology.Builder) *worker {
	p, err := plan.Compile((*plan.Graph)(b), "app")
	w := &worker{T: t, logs: map[string][]wire.Record{}, committed: map[string]int64{},
		replicas: map[string]*changelog.Memory{}, unmatched: map[flow.Unmatched]int64{}}
	w.must(err)
	layout, err := p.Layout(map[string]int32{"left": 1, "right": 1})
	w.must(err)
	w.cfg = task.Config{
		Plan: p, Layout: layout, Memory: workerMemory, Limits: task.Limits{FutureMillis: -1},
		Replica: func(p wire.Partition) changelog.Replica { return w.replica(p.Topic) },
		Global:  func(string, []byte) ([]byte, error) { return nil, nil },
		Topic: func(string) (task.TopicInfo, error) {
			return task.TopicInfo{Partitions: 1, MaxRecordBytes: 1 << 20}, nil
		},
	}
	return w
}

func (w *worker) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *worker) replica(topic string) *changelog.Memory {
	if w.replicas[topic] == nil {
		w.replicas[topic] = changelog.NewMemory()
	}
	return w.replicas[topic]
}

func (w *worker) send(topic, key, value string, time int64) {
	w.logs[topic] = append(w.logs[topic], wire.Record{Key: []byte(key), Value: []byte(value), Timestamp: time, Offset: int64(len(w.logs[topic]))})
}

func (w *worker) restart() {
	w.set, w.tasks = task.NewSet(w.cfg), nil
	for _, stage := range w.cfg.Plan.Stages {
		var feeds []task.Feed
		var offsets []int64
		for _, in := range stage.Inputs {
			feeds, offsets = append(feeds, &feed{w: w, topic: in.Topic}), append(offsets, w.committed[in.Topic])
		}
		t, err := w.set.Open(stage, 0, feeds, offsets, nil, 0)
		w.must(err)
		w.tasks = append(w.tasks, t)
	}
}

// run works until nothing is left, and crashes after every third commit.
func (w *worker) run() {
	w.restart()
	for busy := true; busy; {
		busy = false
		for _, t := range w.tasks {
			w.survey(t)
			worked, err := t.Run(0)
			w.must(err)
			busy = busy || worked
		}
		if c := w.set.Prepare(0); c != nil {
			if w.commit(c); busy && w.commits%3 == 0 {
				w.restart()
			}
			busy = true
		}
	}
}

func (w *worker) survey(t *task.Task) {
	s := &task.Survey{Number: 1, Partitions: map[wire.Partition]task.Extent{}}
	for topic, log := range w.logs {
		s.Partitions[wire.Partition{Topic: topic}] = task.Extent{Committed: w.committed[topic], End: int64(len(log))}
	}
	if t.WantsSurvey(0) {
		t.Surveyed(s)
	}
}

func (w *worker) commit(c *task.Commit) {
	var changes []wire.Output
	size := 0
	w.must(c.Write(func(out *wire.Output) {
		if out.Changelog {
			changes = append(changes, wire.Output{Topic: out.Topic, Key: bytes.Clone(out.Key), Value: bytes.Clone(out.Value)})
			return
		}
		size += len(out.Key) + len(out.Value)
		w.send(out.Topic, string(out.Key), string(out.Value), out.Timestamp)
	}))
	for _, change := range changes {
		w.replica(change.Topic).Apply(change.Key, change.Value)
	}
	for _, offset := range c.Offsets {
		w.committed[offset.Topic] = offset.Offset
	}
	for which, n := range c.Done().Unmatched {
		w.unmatched[which] += n
	}
	w.commits, w.largest = w.commits+1, max(w.largest, size)
}

// expect checks that a topic has n values with a prefix, no two alike, and that no commit outgrew the memory.
func (w *worker) expect(topic, prefix string, n int) {
	w.Helper()
	var values []string
	for _, r := range w.logs[topic] {
		if bytes.HasPrefix(r.Value, []byte(prefix)) {
			values = append(values, string(r.Key)+" "+string(r.Value))
		}
	}
	slices.Sort(values)
	if all, distinct := len(values), len(slices.Compact(values)); all != n || distinct != n {
		w.Errorf("%s has %d results that start with %.20q, %d of them distinct; want %d", topic, all, prefix, distinct, n)
	}
	if w.largest > workerMemory*5/4 {
		w.Errorf("a commit had %d bytes of output, and the memory is %d", w.largest, workerMemory)
	}
}

type feed struct {
	w        *worker
	topic    string
	position int64
}

func (f *feed) SeekTo(offset int64) { f.position = offset }
func (f *feed) End() int64          { return int64(len(f.w.logs[f.topic])) }
func (f *feed) Ended() bool         { return f.w.ended && f.position == f.End() }

func (f *feed) CaughtUp() (int64, bool) { return 0, f.position == f.End() && f.topic != f.w.busy }

func (f *feed) Next() ([]wire.Record, int64) {
	records := f.w.logs[f.topic][f.position:]
	f.position = f.End()
	return records, f.position
}

func sources() (b *topology.Builder, left, right stream) {
	b = topology.New()
	return b, topology.From(b, text("left"), watermark.Monotonic(), topology.PartitionedByKey()),
		topology.From(b, text("right"), watermark.Monotonic(), topology.PartitionedByKey())
}

var padding = strings.Repeat(".", 1000)

func TestARecordsPartnersNeedNotFitInMemory(t *testing.T) {
	const partners = 3000
	b, left, right := sources()
	// The second copy arrives while the first is paused.
	twice := topology.Map(left, func(_, v string) string { return v + "1" }).Merge(topology.Map(left, func(_, v string) string { return v + "2" }))
	topology.Join(twice, right, "joined", topology.Within(ms(partners), 0, codec.String, codec.String), inner).To(text("out"))
	w := newWorker(t, b)
	for i := range int64(partners) {
		w.send("right", "hot", fmt.Sprint(i), 2000+i)
	}
	w.run()
	w.send("left", "hot", padding, 2000+partners)
	w.run()
	w.expect("out", padding, 2*partners)
}

func TestAKeysUnmatchedRecordsNeedNotFitInMemory(t *testing.T) {
	const records = 2000
	b, left, right := sources()
	topology.LeftJoin(left, right, "joined", topology.SameWindow(window.Fixed(ms(1000)), codec.String, codec.String), leftOuter).To(text("out"))
	w := newWorker(t, b)
	for i := range records {
		w.send("left", "hot", fmt.Sprint(padding, i), 1)
	}
	w.ended = true
	w.run()
	w.expect("out", padding, records)
}

func TestTheRowsThatReferToAKeyNeedNotFitInMemory(t *testing.T) {
	const rows = 2000
	b, left, right := sources()
	topology.JoinByForeignKey(topology.ToTable(left, "l", codec.String), topology.ToTable(right, "r", codec.String), "joined",
		func(_, foreign string) (string, bool) { return foreign, true }, codec.String, inner).To(text("out"))
	w := newWorker(t, b)
	for i := range rows {
		w.send("left", fmt.Sprint(i), "hot", 1)
	}
	for i := 0; i < rows; i += 10 {
		w.send("left", fmt.Sprint(i), "other", 2)
	}
	w.run()
	w.send("right", "hot", padding, 3)
	w.run()
	w.expect("out", "hot+"+padding, rows-rows/10)
}

func TestRecordsThatAreLeftOutAreCounted(t *testing.T) {
	b, left, right := sources()
	rows, within := topology.ToTable(right, "rows", codec.String), topology.Within(ms(5), ms(5), codec.String, codec.String)
	global, byKey := topology.FromGlobal(b, text("global")), func(key, _ string) (string, bool) { return key, true }
	for _, joined := range []stream{
		topology.Join(left, right, "inner", within, inner),
		topology.LeftJoin(left, right, "half", within, leftOuter),
		topology.OuterJoin(left, right, "outer", within, both),
		topology.JoinAsOf(left, rows, "as_of", codec.String, inner),
		topology.LeftJoinAsOf(left, rows, "left_as_of", codec.String, leftOuter),
		topology.Lookup(left, rows, "lookup", codec.String, inner),
		topology.LeftLookup(left, rows, "left_lookup", codec.String, leftOuter),
		topology.LookupGlobal(left, global, byKey, inner),
	} {
		joined.To(text("out"))
	}
	w := newWorker(t, b)
	for _, e := range []event{{"a", "left", 10}, {"none", "left", 11}, {"b", "right", 11}, {"a", "right", 12}, {"a", "left", 13}, {"b", "left", 100}} {
		w.send(e.value, e.key, e.value, e.time)
	}
	w.ended = true
	w.run()
	expectSame(t, "unmatched", w.unmatched, map[flow.Unmatched]int64{
		{Step: "inner", Side: "left"}: 2, {Step: "inner", Side: "right"}: 1, {Step: "half", Side: "right"}: 1,
		{Step: "as_of", Side: "left"}: 2, {Step: "lookup", Side: "left"}: 1, {Step: "global table global", Side: "left"}: 4,
	})
}

func TestALookupWaitsForItsTableButNotForItToRest(t *testing.T) {
	b, left, right := sources()
	topology.Lookup(left, topology.ToTable(right, "rows", codec.String), "joined", codec.String, inner).To(text("out"))
	w := newWorker(t, b)
	w.busy = "right"
	w.send("left", "a", "first", 1)
	w.send("right", "a", "row", 2)
	w.restart()
	_, err := w.tasks[0].Run(0)
	w.must(err)
	if got := w.tasks[0].Status().Inputs[0].WaitsFor; got != "right" {
		t.Errorf("the stream waits for %q", got)
	}
	w.run()
	w.send("left", "a", "second", 3)
	w.send("right", "a", "newer", 4)
	w.run()
	w.expect("out", "first+row", 1)
	w.expect("out", "second+row", 1)
}

func TestRowsBehindTheWatermarkTakeNoMoreCommitsThanRowsInOrder(t *testing.T) {
	const rows = 3000
	commits := func(keys int, asOf bool, timeOf func(i int64) int64) int {
		b, left, right := sources()
		table := topology.ToTable(right, "rows", codec.String)
		left.To(text("out"))
		if table.To(text("out")); asOf { // its silent stream has every version kept
			topology.JoinAsOf(left, table, "joined", codec.String, inner).To(text("out"))
		}
		w := newWorker(t, b)
		for i := range rows {
			w.send("right", fmt.Sprint(i%keys), padding, timeOf(int64(i)))
		}
		w.run()
		return w.commits
	}
	rising, falling := func(i int64) int64 { return i }, func(i int64) int64 { return rows - i }
	usual, ignored := commits(rows, false, rising), commits(10, false, falling)
	keptInOrder, kept := commits(10, true, rising), commits(10, true, falling)
	// A version that is kept is written twice, as the row and then as history, and has a timer.
	if ignored > usual || kept > keptInOrder || keptInOrder > 3*usual {
		t.Errorf("new rows took %d commits and ignored ones %d; versions took %d in order and %d behind", usual, ignored, keptInOrder, kept)
	}
}

func TestUnmatchedRecordsAreCountedInLotsAsOneByOne(t *testing.T) {
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 2))
		before, after := pick[int64](r, -20, 0, 7, 150), pick[int64](r, 20, 64, 400)
		b, left, right := sources()
		topology.Join(left, right, "inner", topology.Within(ms(before), ms(after), codec.String, codec.String), inner).To(text("out"))
		w, sides := newWorker(t, b), [2][]event{}
		for time := int64(1000); time < 6000; time += r.Int64N(40) {
			side := r.IntN(2)
			sides[side] = append(sides[side], event{fmt.Sprint(r.IntN(8)), padding[:r.IntN(100)], time})
			e := sides[side][len(sides[side])-1]
			if w.send([]string{"left", "right"}[side], e.key, e.value, time); r.IntN(10) == 0 {
				w.run()
			}
		}
		w.ended = true
		w.run()
		want := map[flow.Unmatched]int64{}
		for side, reach := range [2][2]int64{{before, after}, {after, before}} {
			for _, e := range sides[side] {
				if !slices.ContainsFunc(sides[1-side], func(p event) bool { return p.key == e.key && p.time >= e.time-reach[0] && p.time <= e.time+reach[1] }) {
					want[flow.Unmatched{Step: "inner", Side: []string{"left", "right"}[side]}]++
				}
			}
		}
		expectSame(t, fmt.Sprint("unmatched with seed ", seed), w.unmatched, want)
	}
}
