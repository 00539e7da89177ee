package topology_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

func rolled(frame topology.Frame, a topology.Aggregator[int64, int64]) func(stream) stream {
	return func(s stream) stream {
		return topology.Rolling(s, "rolled", frame, codec.Int64, a, func(_ string, _, result int64) int64 { return result })
	}
}

func TestRollingAggregatesAgreeWithARecomputation(t *testing.T) {
	for seed := range uint64(80) {
		random := rand.New(rand.NewPCG(seed, 0))
		names := drawParts(random)
		aggregator, recompute := combination(names)
		samples, reach := make([]sample, []int{20, 20, 20, 200}[random.IntN(4)]), random.Int64N(20)
		for i := range samples {
			samples[i] = sample{random.Int64N(40), random.Int64N(300)}
		}
		frame := []topology.Frame{topology.Preceding(time.Duration(reach) * time.Second), topology.PrecedingRecords(int(reach))}[seed%2]
		memory := topologytest.Memory([]int64{1 << 10, 64 << 20}[random.IntN(2)]) // the smaller interrupts a turn of the stacks
		r := newRig(t, disordered(rolled(frame, aggregator)), memory)
		r.sendSamples(random, keyA, samples)

		slices.SortFunc(samples, func(a, b sample) int { return cmp.Or(cmp.Compare(a.second, b.second), cmp.Compare(a.value, b.value)) })
		var want []string
		for i, s := range samples {
			held := [][]sample{between(samples, s.second-reach, s.second+1), samples[max(0, i-int(reach)) : i+1]}[seed%2]
			want = append(want, fmt.Sprint("a=", recompute(held)))
		}
		t.Log("seed", seed, names)
		if r.expect(strings.Join(want, " ")); seed%2 == 0 && r.StateEntries() > 0 {
			t.Fatalf("%d entries are left", r.StateEntries())
		}
	}
}

func TestRollingTakesAFewCallsForEachRecordAndKeepsTheirOrder(t *testing.T) {
	const records, reach = 3000, 1000
	calls := 0
	// A value is the numbers of a first and a last record, which only the right order of merges keeps.
	ends := topology.Reduce(codec.Int64, func(a, b int64) int64 { calls++; return a - a%records + b%records })
	r := newRig(t, chain(rolled(topology.Preceding(reach*time.Second), ends)))
	var want []string
	r.Together(func() {
		for i := range int64(records) {
			r.in.Send("a", i*records+i, time.Unix(i, 0))
			want = append(want, fmt.Sprint("a=", max(0, i-reach)*records+i))
		}
	})
	r.End()
	if r.expect(strings.Join(want, " ")); calls > 3*records {
		t.Errorf("%d records took %d calls", records, calls)
	}
}

func TestRollingWaitsForPeersAndRefusesWhatIsLate(t *testing.T) {
	r := newRig(t, chain(rolled(topology.Preceding(5*time.Second), topology.Sum(self))))
	r.feed("a@1=1 a@6=2")
	r.expect("a=1")
	r.feed("a@6=4 a@7=8 a@6=16 b@60")
	r.expect("a=7 a=7 a=14")
	r.expectDead("late")
}

func TestRollingAddsUpAgainWhenRemoveFails(t *testing.T) {
	sum := topology.Accumulate(topology.Accumulator[int64, int64, int64]{
		Add: func(sum, v int64) int64 { return sum + v }, Result: self,
		Remove: func(sum, v int64) int64 {
			if v == 2 || v == 16 {
				panic("cannot")
			}
			return sum - v
		},
	})
	r := newRig(t, chain(rolled(topology.Preceding(2*time.Second), sum)), topologytest.Chaos(1))
	r.feed("a@1=1 a@2=2 a@3=4 a@4=8 a@5=16 a@6=32 a@20=64")
	r.End()
	r.expect("a=1 a=3 a=7 a=14 a=28 a=56 a=64")
	if w := r.Warnings(); len(w) != 1 || w[0].Kind != "failed-remove" || r.StateEntries() > 0 {
		t.Errorf("%d entries are left, and the warnings are %+v", r.StateEntries(), w)
	}
}

func TestRollingRefusesWhatCannotWork(t *testing.T) {
	count, minute := topology.Count[int64](), topology.Preceding(time.Minute)
	for want, steps := range map[string]func(stream) stream{
		"no frame":           rolled(topology.Frame{}, count),
		"-1 records":         rolled(topology.PrecedingRecords(-1), count),
		"cannot be negative": rolled(topology.Preceding(-time.Second), count),
		"aggregator is nil":  rolled(minute, topology.Aggregator[int64, int64]{}),
		"cannot let go":      rolled(minute, topology.Fold(codec.Int64, func(a, b int64) int64 { return a + b })),
		"has retractions":    func(s stream) stream { return rolled(minute, count)(sumsIn(window.Sessions(time.Minute))(s)) },
		"end of time":        func(s stream) stream { return rolled(minute, count)(sumsIn(window.Global())(s)) },
	} {
		mustRefuse(t, chain(steps), want)
	}
}

// Only a merge of 2 with what follows it fails, and that is first tried when the record before it leaves the frame.
func TestRollingSetsAsideTheResultsThatAFailingMergeSpoils(t *testing.T) {
	for _, c := range []struct {
		failures   int
		want, dead string
	}{
		{math.MaxInt, "a=1 a=3 a=7 a=28 a=56 a=112 a=128", "step-failed"},
		{1, "a=1 a=3 a=7 a=14 a=28 a=56 a=112 a=128", ""},
	} {
		sum := topology.Reduce(codec.Int64, func(a, b int64) int64 {
			if a == 2 && c.failures > 0 {
				c.failures--
				panic("cannot")
			}
			return a + b
		})
		for _, frame := range []topology.Frame{topology.Preceding(2 * time.Second), topology.PrecedingRecords(2)} {
			failures := c.failures
			r := newRig(t, chain(rolled(frame, sum)), topologytest.Memory(1<<10))
			r.feed("a@1=1 a@2=2 a@3=4 a@4=8 a@5=16")
			r.Crash()
			r.feed("a@6=32 a@7=64 a@8=32")
			r.End()
			r.expect(c.want)
			r.expectDead(c.dead)
			c.failures = failures
		}
	}
}

// As stored, in hexadecimal, 9 comes before 10. In decimal it comes after.
func TestRollingOrdersPeersByTodaysEncodingThroughAFailure(t *testing.T) {
	for failure, c := range map[error]struct{ want, dead string }{
		codec.ErrUnavailable: {"a=10 a=19", ""},
		errors.New("no"):     {"a=10", "unwritable"},
	} {
		failed := false
		decimal := codec.New("decimal", func(dst []byte, n int64) ([]byte, error) {
			if n == 9 && !failed {
				failed = true
				return nil, failure
			}
			return strconv.AppendInt(dst, n, 10), nil
		}, func(data []byte) (int64, error) { return strconv.ParseInt(string(data), 10, 64) })
		with := func(values codec.Codec[int64]) *topology.Builder {
			return chain(func(s stream) stream {
				return topology.Rolling(s, "rolled", topology.PrecedingRecords(1), values, topology.Sum(self), func(_ string, _, sum int64) int64 { return sum })
			})
		}
		hexadecimal := codec.New("hexadecimal", func(dst []byte, n int64) ([]byte, error) { return append(strconv.AppendInt(dst, n, 16), 'h'), nil },
			func(data []byte) (int64, error) { return strconv.ParseInt(string(data[:len(data)-1]), 16, 64) })
		r := newRig(t, with(hexadecimal))
		r.feed("a@1=9 a@1=10")
		r.deploy(with(codec.Evolve(hexadecimal, self, decimal)))
		r.feed("b@2")
		r.Advance(time.Minute)
		r.expect(c.want)
		r.expectDead(c.dead)
	}
}
