package topology_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func TestAChangedRepartitionKeepsStateWhereSafe(t *testing.T) {
	direct := sumPerMinute()
	moved := func(name string, values codec.Codec[int64]) func(stream) stream {
		return func(s stream) stream { return direct(s.Repartition(name, values)) }
	}
	rekeyed := func(name string) func(stream) stream {
		return func(s stream) stream {
			return direct(topology.Rekey(s, name, func(key string, _ int64) string { return key }, codec.String, codec.Int64))
		}
	}
	move, asJSON := moved("move", codec.Int64), codec.JSON[int64]()
	// A stage is named after its first input, so this one finds no watermark log.
	renamed := topology.New()
	another := topology.From(renamed, topology.NewTopic("another", codec.String, codec.Int64), watermark.Monotonic())
	move(another.Merge(topology.From(renamed, numbers, watermark.Monotonic()))).To(results)
	for name, c := range map[string]struct {
		partitions    int32
		before, after *topology.Builder
		refusal       string
	}{
		"added":                      {4, chain(direct), chain(move), "PartitionedByKey"},
		"removed":                    {4, chain(move), chain(direct), "repartition was removed"},
		"added in a renamed stage":   {4, chain(direct), renamed, "repartition was added"},
		"re-key added":               {1, chain(move), chain(rekeyed("move")), "re-key was added"},
		"re-key removed":             {1, chain(rekeyed("move")), chain(direct), "re-key was removed"},
		"codec changed":              {4, chain(move), chain(moved("move", asJSON)), "give the repartition a new name"},
		"codec and name changed":     {4, chain(move), chain(moved("again", asJSON)), ""},
		"re-key renamed":             {4, chain(rekeyed("move")), chain(rekeyed("again")), ""},
		"added on one partition":     {1, chain(direct), chain(move), ""},
		"added with keys in place":   {4, chain(direct), chain(move, topology.PartitionedByKey()), ""},
		"removed with keys in place": {4, chain(move), chain(direct, topology.PartitionedByKey()), ""},
		"added behind the state":     {4, chain(direct), chain(func(s stream) stream { return direct(s).Repartition("out", codec.Int64) }), ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.before, topologytest.Partitions(c.partitions))
			r.feed("a@10=5")
			if err := r.Deploy(c.after); errors.Is(err, wire.ErrIncompatible) != (c.refusal != "") {
				t.Fatalf("the deploy gave %v", err)
			} else if err != nil {
				mustMention(t, err.Error(), c.refusal, "undo the change")
			}
			r.feed("a@20")
			r.End()
			r.expect("a[0,60)=6")
		})
	}
}

func TestARecordThatMakesStateUnencodableIsADeadLetter(t *testing.T) {
	add := func(a, b float64) float64 { return a + b }
	roots := topology.Accumulate(topology.Accumulator[int64, float64, int64]{
		State: codec.JSON[float64](), Merge: add, Commutative: true,
		Add:    func(sum float64, n int64) float64 { return sum + math.Sqrt(float64(n)) },
		Result: func(sum float64) int64 { return int64(sum) },
	})
	over := func(kind window.Kind, options ...window.Option) func(stream) stream {
		return func(s stream) stream { return topology.Aggregate(topology.Window(s, kind, options...), "roots", roots) }
	}
	fixed := over(window.Fixed(time.Minute))
	for name, c := range map[string]struct {
		steps func(stream) stream
		want  string
	}{
		"fixed":    {fixed, "a[0,60)=5"},
		"sliced":   {over(window.Sliding(2*time.Minute, time.Minute)), "a[-60,60)=5 a[0,120)=5"},
		"sessions": {over(window.Sessions(time.Minute)), "a[1,63)=5"},
		"combined": {func(s stream) stream { return fixed(s.Repartition("move", codec.Int64)) }, "a[0,60)=5"},
		"of panes": {func(s stream) stream {
			return fixed(sumPerMinute(window.Discarding, window.When(window.Repeat(window.AfterCount(1))))(s))
		}, "a[0,60)=5"},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(8) {
				r := newRig(t, chain(c.steps), topologytest.Chaos(seed))
				r.Together(func() { r.feed("a@1=4 a@2=-1 a@3=9") })
				mustMention(t, r.expectDead("unwritable")[0].Error, "roots", "NaN")
				r.End()
				r.expect(c.want)
			}
		})
	}
}

func TestRetimeRefusesTheFarFuture(t *testing.T) {
	r := newRig(t, chain(func(s stream) stream {
		return sumPerMinute()(s.Retime(0, func(_ string, v int64) time.Time { return time.Unix(v, 0) }))
	}), topologytest.StartClock(time.Unix(70, 0)))
	r.feed("a@10=10 a@90=4000000000 a@20=20")
	r.expectDead("future-timestamp")
	r.End()
	r.expect("a[0,60)=30")
}

func TestAfterBytesNeedsRecordsWithASize(t *testing.T) {
	bySize := func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.Global(), window.When(window.AfterBytes(8))), "sized", topology.Sum(self))
	}
	_, err := chain(func(s stream) stream { return bySize(topology.Map(sumPerMinute()(s), panicAt(-1))) }).Describe()
	if err == nil {
		t.Fatal("panes without a size were accepted")
	}
	mustMention(t, err.Error(), `"sums"`, "Repartition")
	r := newRig(t, chain(func(s stream) stream { return bySize(sumPerMinute()(s).Repartition("move", codec.Int64)) }))
	r.feed("a@10=5 a@70")
	r.expect("a=5/early")
}
