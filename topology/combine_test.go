package topology_test

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"iter"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A sample is one record. Those of the tests below have few values and times, so that ties are common.
type sample struct{ second, value int64 }

func byTens(a, b int64) int { return cmp.Compare(a/10, b/10) }

// digest makes one number of any results, so that every test can have the same types.
func digest(so *int64, result any) {
	*so = int64(crc32.ChecksumIEEE(fmt.Appendf(nil, "%d %v", *so, result)))
}

func field[R any](name string, a topology.Aggregator[int64, R]) topology.Part[int64, int64] {
	return topology.Field(name, a, func(so *int64, result R) { digest(so, result) })
}

func isOdd(n int64) bool { return n%2 == 1 }

// A recomputed part has its result for some samples, which are in order of value.
type recomputed struct {
	part   topology.Part[int64, int64]
	result func(samples []sample, values []int64) any
}

func recomputedParts() map[string]recomputed {
	top := func(values []int64) []int64 {
		return slices.SortedStableFunc(slices.Values(values), func(a, b int64) int { return byTens(b, a) })
	}
	bySecond := func(a, b sample) int { return cmp.Compare(a.second, b.second) }
	odd := func(values []int64) []int64 {
		return slices.DeleteFunc(slices.Clone(values), func(n int64) bool { return !isOdd(n) })
	}
	total := func(values []int64, power float64) (sum int64) {
		for _, n := range values {
			sum += int64(math.Pow(float64(n), power))
		}
		return sum
	}
	all := map[string]recomputed{}
	add := func(name string, part func(string) topology.Part[int64, int64], result func([]sample, []int64) any) {
		all[name] = recomputed{part(name), result}
	}
	add("count", fieldOf(topology.Count[int64]()), func(s []sample, _ []int64) any { return len(s) })
	add("sum", fieldOf(topology.Sum(self)), func(_ []sample, v []int64) any { return total(v, 1) })
	add("odd", fieldOf(topology.Only(isOdd, topology.Sum(self))), func(_ []sample, v []int64) any { return total(odd(v), 1) })
	add("max", fieldOf(topology.Max(self)), func(_ []sample, v []int64) any { return slices.Max(v) })
	add("top", fieldOf(topology.TopN(3, codec.Int64, byTens)), func(_ []sample, v []int64) any { return top(v)[:min(3, len(v))] })
	add("max_by", fieldOf(topology.MaxBy(codec.Int64, byTens)), func(_ []sample, v []int64) any { return top(v)[0] })
	add("min_by", fieldOf(topology.MinBy(codec.Int64, byTens)), func(_ []sample, v []int64) any { return v[0] })
	add("first", fieldOf(topology.First(codec.Int64)), func(s []sample, _ []int64) any { return slices.MinFunc(s, bySecond).value })
	add("last", fieldOf(topology.Last(codec.Int64)), func(s []sample, _ []int64) any { return slices.MaxFunc(s, bySecond).value })
	add("distinct", fieldOf(topology.CountDistinct(self)), func(_ []sample, v []int64) any { return len(slices.Compact(slices.Clone(v))) })
	add("distinct_odd", fieldOf(topology.Only(isOdd, topology.CountDistinct(self))), func(_ []sample, v []int64) any { return len(slices.Compact(odd(v))) })
	add("tenths", fieldOf(topology.SumDecimal(func(n int64) *big.Rat { return big.NewRat(n, 10) })),
		func(_ []sample, v []int64) any { return big.NewRat(total(v, 1), 10) })
	add("variance", fieldOf(topology.Variance(self)), func(_ []sample, v []int64) any {
		n := int64(len(v))
		return float64(n*total(v, 2)-total(v, 1)*total(v, 1)) / float64(max(1, n*(n-1)))
	})
	add("whole", fieldOf(topology.WholeWindow(codec.Int64, func(v iter.Seq[int64]) int64 { return total(slices.Collect(v), 2) })),
		func(_ []sample, v []int64) any { return total(v, 2) })
	return all
}

func fieldOf[R any](a topology.Aggregator[int64, R]) func(string) topology.Part[int64, int64] {
	return func(name string) topology.Part[int64, int64] { return field(name, a) }
}

// combination returns an aggregator of some parts, and its recomputation.
func combination(names []string) (topology.Aggregator[int64, int64], func([]sample) int64) {
	all := recomputedParts()
	var parts []topology.Part[int64, int64]
	for _, name := range names {
		parts = append(parts, all[name].part)
	}
	return topology.Combine(parts...), func(samples []sample) (result int64) {
		samples = slices.SortedFunc(slices.Values(samples), func(a, b sample) int { return cmp.Compare(a.value, b.value) })
		var values []int64
		for _, s := range samples {
			values = append(values, s.value)
		}
		for _, name := range slices.Sorted(slices.Values(names)) {
			digest(&result, all[name].result(samples, values))
		}
		return result
	}
}

// drawParts gives one part, a few, or all.
func drawParts(r *rand.Rand) []string {
	names := slices.Sorted(maps.Keys(recomputedParts()))
	r.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:[]int{1, 2, 3, len(names)}[r.IntN(4)]]
}

func disordered(steps func(stream) stream) *topology.Builder {
	b := topology.New()
	steps(topology.From(b, numbers, watermark.Bounded(time.Hour))).To(results)
	return b
}

// sendSamples sends in batches, with crashes between some, and ends the input.
func (r rig) sendSamples(random *rand.Rand, key func(i int) string, samples []sample) {
	for from := 0; from < len(samples); {
		to := min(len(samples), from+1+random.IntN(1+len(samples)/3))
		r.Together(func() {
			for ; from < to; from++ {
				r.in.Send(key(from), samples[from].value, time.Unix(samples[from].second, 0))
			}
		})
		if random.IntN(2) == 0 {
			r.Crash()
		}
	}
	r.End()
}

func keyA(int) string { return "a" }

func between(samples []sample, start, end int64) []sample {
	return slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return s.second < start || s.second >= end })
}

func TestAggregatorsAgreeWithARecomputation(t *testing.T) {
	early := window.When(window.AtWatermark().Early(window.AfterCount(7)))
	for seed := range uint64(160) {
		random := rand.New(rand.NewPCG(seed, 0))
		names := drawParts(random)
		aggregator, recompute := combination(names)
		samples := make([]sample, []int{12, 12, 12, 12, 500}[random.IntN(5)]) // the larger sets are trees
		for i := range samples {
			samples[i] = sample{random.Int64N(20), random.Int64N(int64(3 * len(samples)))}
		}
		want, standing, key := map[string]int64{}, samples, keyA
		expect := func(start, end int64) {
			if held := between(standing, start, end); len(held) > 0 {
				want[fmt.Sprintf("a[%d,%d)", start, end)] = recompute(held)
			}
		}
		var steps func(stream) topology.Windowed[string, int64]
		switch seed % 4 {
		case 0, 1: // without early panes, slices are shared and a repartition adds up
			steps = func(s stream) topology.Windowed[string, int64] {
				options := []window.Option{window.Retracting, early}[:1+seed%2]
				return topology.Window(s.Repartition("moved", codec.Int64), window.Sliding(20*time.Second, 5*time.Second), options...)
			}
			for start := int64(-15); start < 20; start += 5 {
				expect(start, start+20)
			}
		case 2:
			steps = func(s stream) topology.Windowed[string, int64] {
				return topology.Window(s, window.Sessions(2*time.Second), early)
			}
			for start, end := int64(0), int64(0); end < 23; end++ {
				if len(between(samples, end-1, end)) == 0 {
					expect(start, end)
					start = end
				}
			}
		case 3: // each key's greatest value in each second, which is retracted as greater ones come
			key = func(i int) string { return strconv.Itoa(i % (len(samples) / 12)) }
			steps = func(s stream) topology.Windowed[string, int64] {
				each := window.When(window.AtWatermark().Early(window.AfterCount(1)))
				s = topology.Aggregate(topology.Window(s, window.Fixed(4*time.Second), each, window.Retracting), "greatest", topology.Max(self))
				return topology.Window(topology.Rekey(s, "moved", func(string, int64) string { return "a" }, codec.String, codec.Int64), window.Fixed(20*time.Second))
			}
			greatest := map[string]sample{}
			for i, s := range samples {
				id := fmt.Sprint(key(i), "/", s.second/4)
				greatest[id] = sample{s.second / 4, max(s.value, greatest[id].value)}
			}
			standing = slices.Collect(maps.Values(greatest))
			expect(0, 20)
		}
		r := newRig(t, disordered(func(s stream) stream { return topology.Aggregate(steps(s), "parts", aggregator) }))
		r.sendSamples(random, key, samples)
		if got := r.standing(); !maps.Equal(got, want) || r.StateEntries() > 0 {
			t.Fatalf("seed %d, %v: the panes are %v, want %v; %d entries are left", seed, names, got, want, r.StateEntries())
		}
		r.expectDead("")
	}
}

func minutely(a topology.Aggregator[int64, int64]) *topology.Builder {
	return chain(func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "parts", a)
	})
}

func TestAValueOnWhichOnePartFailsIsInNone(t *testing.T) {
	picky := topology.MaxBy(codec.Int64, func(a, b int64) int { return cmp.Compare(100/(a-13), 100/(b-13)) })
	for _, names := range [][]string{{"count", "sum"}, {"distinct", "top", "whole"}} {
		kept, recompute := combination(names)
		for _, failing := range []topology.Aggregator[int64, int64]{picky, topology.Sum(func(n int64) int64 { return 100 / (n - 13) })} {
			r := newRig(t, minutely(topology.Combine(
				topology.Field("a", kept, func(so *int64, n int64) { *so = n }), topology.Field("z", failing, func(*int64, int64) {}))))
			r.feed("a@1=13 a@2=5 a@3=13 a@4=6 b@60")
			r.expectDead("step-failed step-failed")
			r.expect(fmt.Sprint("a[0,60)=", recompute([]sample{{2, 5}, {4, 6}})))
		}
	}
}

func TestFieldsAreStoredByName(t *testing.T) {
	deployed := func(names ...string) *topology.Builder {
		a, _ := combination(names)
		return minutely(a)
	}
	_, recompute := combination([]string{"odd", "sum", "distinct", "distinct_odd"})
	r := newRig(t, deployed("odd", "sum", "distinct", "distinct_odd"))
	r.feed("a@1=2")
	if err := r.Deploy(deployed("distinct_odd", "sum", "distinct", "odd")); err != nil {
		t.Fatal(err)
	}
	r.feed("a@2=3 a@60")
	r.expect(fmt.Sprint("a[0,60)=", recompute([]sample{{1, 2}, {2, 3}})))
	if r.Deploy(deployed("odd", "count", "distinct", "distinct_odd")) == nil {
		t.Error("a count has taken over the state of a sum")
	}
}

// mustRefuse checks that the builder refuses a topology, and what it says.
func mustRefuse(t *testing.T, b *topology.Builder, parts ...string) {
	t.Helper()
	_, err := b.Describe()
	mustMention(t, fmt.Sprint(err), parts...)
}

func TestAggregatorsThatCannotWorkAreRefused(t *testing.T) {
	count, fold := topology.Count[int64](), topology.Fold(codec.Int64, func(a, b int64) int64 { return a + b })
	for want, a := range map[string]topology.Aggregator[int64, int64]{
		"no parts":                       topology.Combine[int64, int64](),
		`named "a"; rename`:              topology.Combine(field("a", count), field("a", count)),
		`named "a, b"`:                   topology.Combine(field("a, b", count)),
		`named ""`:                       topology.Combine(topology.Part[int64, int64]{}),
		`"a": its aggregator is nil`:     topology.Combine(field("a", topology.Only(isOdd, topology.Aggregator[int64, int64]{}))),
		`"a": its function is nil`:       topology.Combine(topology.Field[int64, int64, int64]("a", count, nil)),
		"top 0":                          topology.Combine(field("a", topology.TopN(0, codec.Int64, byTens))),
		"aggregator's function is nil":   topology.MinBy(codec.Int64, nil),
		"its aggregator's function is n": topology.CountDistinct[int64, string](nil),
	} {
		mustRefuse(t, minutely(a), want)
	}
	both := topology.Combine(field("n", count), field("folded", fold))
	mustRefuse(t, chain(func(s stream) stream {
		return topology.Aggregate(topology.Window(s, window.Sessions(time.Second)), "parts", both)
	}), `field "folded": it cannot merge`)
	for want, a := range map[string]topology.Aggregator[int64, int64]{`field "folded": it cannot take`: both, "use MinBy": topology.Last(codec.Int64)} {
		b := topology.New()
		rows := topology.FromTable(b, "rows", numbers, watermark.Monotonic())
		topology.Regroup(rows, "groups", func(k string, _ int64) string { return k }, codec.String, a, codec.Int64).To(results)
		mustRefuse(t, b, want)
	}
}

func TestKeptValuesAreRetractedAcrossAChangeOfSpelling(t *testing.T) {
	greatest := func(spelling string) *topology.Builder {
		spelled := codec.New("digits", func(dst []byte, n int64) ([]byte, error) { return fmt.Appendf(dst, spelling, n), nil },
			func(data []byte) (int64, error) { return strconv.ParseInt(string(data), 10, 64) })
		b := topology.New()
		changes := topology.FromTable(b, "rows", numbers, watermark.Monotonic()).Changes()
		tied := topology.Combine(field("all", topology.TopN(9, spelled, func(int64, int64) int { return 0 })))
		topology.Aggregate(topology.Window(topology.AllKeys(changes, "all", codec.Int64), window.Global()), "kept", tied).To(results)
		return b
	}
	r := newRig(t, greatest("%d"))
	r.feed("a@1=100 b@1=20 c@1=3")
	if err := r.Deploy(greatest("%03d")); err != nil {
		t.Fatal(err)
	}
	r.feed("a@2=1 c@2=2")
	r.End()
	var want int64
	digest(&want, []int64{1, 2, 20})
	r.expect(fmt.Sprint("all=", want))
	r.expectWarned("")
}

func TestAQueryReadsALargeSetThatHasLostItsGreatestValues(t *testing.T) {
	aggregator, recompute := combination([]string{"top", "distinct"})
	b := topology.New()
	changes := topology.AllKeys(topology.FromTable(b, "rows", numbers, watermark.Monotonic()).Changes(), "all", codec.Int64)
	kept := topology.Aggregate(topology.Window(changes, window.Global()), "kept", aggregator).View()
	r := newRig(t, b)
	standing := make([]sample, 600)
	for round := range int64(2) {
		r.Together(func() {
			for i := int(round) * 200; i < len(standing); i++ {
				standing[i].value = int64(i) * (1 - round)
				r.in.Send(strconv.Itoa(i), standing[i].value, time.Unix(round, 0))
			}
		})
		r.Crash()
	}
	if got, err := topologytest.Query(r.Driver, kept).Get("all"); err != nil || got.Value != recompute(standing) {
		t.Errorf("the query gives %+v, %v, want %d", got, err, recompute(standing))
	}
}
