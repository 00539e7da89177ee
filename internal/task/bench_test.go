package task_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// A treadmill feeds a task the same records for ever, each time a little later.
type treadmill struct {
	*harness
	records []wire.Record
}

func newTreadmill(t testing.TB, keys int, steps func(stream) stream) treadmill {
	m := treadmill{newHarness(t), make([]wire.Record, 1<<16)}
	m.must(m.open(build(steps), task.Config{}))
	r := rand.New(rand.NewPCG(1, 2))
	for i := range m.records {
		m.records[i] = record(fmt.Sprintf("user-%07d", r.IntN(keys)), 2000+int64(i)-r.Int64N(2000), r.Int64N(1e6))
		m.records[i].Offset = int64(i)
	}
	return m
}

func (m treadmill) lap() {
	for i := range m.records {
		m.records[i].Timestamp += int64(len(m.records))
	}
	*m.feeds["in"] = feed{log: m.records}
	m.must(m.run())
	c := m.set.Prepare(now)
	m.must(c.Write(func(*wire.Output) {}))
	c.Done()
}

var hotPaths = []struct {
	name   string
	keys   int
	allocs float64 // the most for each record, with the commits and results
	steps  func(stream) stream
}{
	{"copy", 1000, 0.01, func(s stream) stream { return s }},
	{"tumbling", 1000, 0.01, sums(window.Fixed(time.Minute))},
	{"sliding-12", 1000, 0.05, sums(window.Sliding(time.Minute, 5*time.Second))},
	{"sliding-120", 1000, 0.05, sums(window.Sliding(time.Minute, 500*time.Millisecond))},
	{"sessions", 10_000, 3, sums(window.Sessions(10 * time.Second))},
	{"rekey", 1000, 0.05, func(s stream) stream { return sums(window.Fixed(time.Minute))(s.Repartition("move", codec.Int64)) }},
}

func TestAllocationsPerRecord(t *testing.T) {
	for _, path := range hotPaths {
		m := newTreadmill(t, path.keys, path.steps)
		m.lap()
		if got := testing.AllocsPerRun(2, m.lap) / float64(len(m.records)); got > path.allocs {
			t.Errorf("%s: %.3f allocations for each record, want at most %v", path.name, got, path.allocs)
		}
	}
}

func BenchmarkRecord(b *testing.B) {
	for _, path := range hotPaths {
		b.Run(path.name, func(b *testing.B) {
			m := newTreadmill(b, path.keys, path.steps)
			for b.Loop() {
				m.lap()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(m.records)), "ns/record")
		})
	}
}
