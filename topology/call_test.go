package topology_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

type called = processor.Record[string, int64]

func callEcho(_ context.Context, r called) (int64, error) { return r.Value, nil }

func TestCallRetriesAndThenGivesUp(t *testing.T) {
	attempts := map[int64]int{}
	r := newRig(t, chain(func(s stream) stream {
		return topology.Call(s, func(ctx context.Context, r called) (int64, error) {
			switch attempts[r.Value]++; {
			case r.Value == 1 && attempts[1] < 3, r.Value == 2:
				return 0, errors.New("busy")
			case r.Value == 3:
				panic("no good")
			case r.Value == 4:
				<-ctx.Done()
				return 0, ctx.Err()
			case r.Value == 5 && attempts[5] < 10:
				return 0, codec.ErrUnavailable
			}
			return 10 * r.Value, nil
		}, topology.Retries(2, time.Second), topology.CallTimeout(time.Millisecond))
	}))
	r.Together(func() { r.feed("a@1=1 a@2=6") })
	r.Advance(time.Second)
	r.Advance(1999 * time.Millisecond)
	r.expect("")
	r.Advance(time.Millisecond)
	r.expect("a=10 a=60")

	r.feed("a@3=3")
	mustMention(t, r.expectDead("step-failed")[0].Error, "no good")
	for _, value := range []int64{2, 4} {
		r.feed(fmt.Sprint("a@4=", value))
		r.Advance(time.Second)
		r.Advance(2 * time.Second)
		letter := r.expectDead("step-failed")[0]
		if letter.Source.Topic != "numbers" || letter.Value[7] != byte(value) {
			t.Errorf("the dead letter is %+v", letter)
		}
		if mustMention(t, letter.Error, "attempt 3"); value == 4 {
			mustMention(t, letter.Error, "no answer within 1ms")
		}
	}
	r.feed("a@5=5")
	for range 9 {
		r.Advance(5 * time.Second)
	}
	r.expect("a=50")
	if r.expectDead(""); attempts[3] != 1 {
		t.Errorf("a call that panicked was made %d times", attempts[3])
	}
}

// Some answers fail a later step after it has changed state, which replays the calls.
func TestCallsCountOnceThroughCrashesAndFailures(t *testing.T) {
	eachSeed(t, 30, func(t *testing.T, seed uint64, random *rand.Rand) {
		r := newRig(t, chain(func(s stream) stream {
			twice := topology.FlatMap(s, func(_ string, n int64) []int64 { return []int64{n, 1} })
			answers := topology.Call(twice, callEcho, topology.Concurrency(pick(random, 1, 4)))
			return topology.Aggregate(topology.Window(answers, window.Fixed(time.Minute)), "sums", topology.Fold(codec.Int64, func(sum, n int64) int64 {
				return sum + 100/n
			}))
		}), topologytest.Chaos(seed), topologytest.Memory(pick[int64](random, 1, 1<<20)))
		r.Together(func() { r.feed("a@1=1 a@1=0 a@1=2 a@59=0 b@60=4 a@61=5 b@200=1") })
		r.End()
		got := map[string]bool{}
		for _, record := range r.out.Read() {
			got[brief(record)] = true
		}
		if want := "map[a[0,60)=550:true a[60,120)=120:true b[180,240)=200:true b[60,120)=125:true]"; fmt.Sprint(got) != want {
			t.Errorf("results are %v, want %v", got, want)
		}
		r.expectDead("step-failed step-failed")
	})
}

func TestCallMistakes(t *testing.T) {
	_, err := chain(func(s stream) stream {
		retracting := sumPerMinute(window.Retracting)(s)
		return topology.Call[string, int64, int64](retracting, nil, topology.Concurrency(0), topology.CallTimeout(0), topology.Retries(-1, time.Second))
	}).Describe()
	mustMention(t, fmt.Sprint(err), "function is nil", "0 calls at once", "the timeout", "retry -1 times", "has retractions")
}
