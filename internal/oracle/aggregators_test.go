package oracle

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/big"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/sketch"
)

type liveAggregator = topology.Aggregator[int64, int64]

// An aggregator is both an answer for a list of values, and the engine's way to it.
type aggregator struct {
	kind   string
	result func(values []int64) int64
	live   func(*run) liveAggregator // nil for Mean, whose results have another type
	// fallible says that it fails on values, and moody that it does by what it already holds.
	fallible, moody bool
}

func sum(values []int64) (total int64) {
	for _, v := range values {
		total += v
	}
	return total
}

var tallyCodec = codec.JSON[map[int64]int64]()

// needs are what an aggregator must cope with, and what it may count on.
type needs struct{ removes, merges, ordered, mean, moody bool }

func (s *scenario) drawAggregator(st *step, n needs) aggregator {
	f := &st.fault
	number := func(r *run) func(int64) int64 {
		return func(v int64) int64 {
			f.check(r, "", v)
			return v
		}
	}
	digest := func(values []int64) int64 { return f.compute("", slices.Sorted(slices.Values(values))...) }
	commutative := s.chance(2)
	choices := []aggregator{
		{kind: "Sum", fallible: true, result: sum, live: func(r *run) liveAggregator { return topology.Sum(number(r)) }},
		{kind: "Count", result: func(vs []int64) int64 { return int64(len(vs)) }, live: func(*run) liveAggregator { return topology.Count[int64]() }},
		{kind: "Min", fallible: true, result: slices.Min[[]int64], live: func(r *run) liveAggregator { return topology.Min(number(r)) }},
		{kind: "Max", fallible: true, result: slices.Max[[]int64], live: func(r *run) liveAggregator { return topology.Max(number(r)) }},
		{kind: "WholeWindow", result: digest, live: func(r *run) liveAggregator {
			return topology.WholeWindow(r.values(), func(vs iter.Seq[int64]) int64 { return digest(slices.Collect(vs)) })
		}},
	}
	tally := aggregator{kind: "Accumulate", fallible: true, result: digest, live: func(r *run) liveAggregator { return tallying(r, f, commutative, digest) }}
	choices = append(choices, tally, tally)
	if n.mean {
		choices = append(choices, aggregator{kind: "Mean", result: func(vs []int64) int64 { return int64(float64(sum(vs)) / float64(len(vs))) }})
	}
	if !n.removes {
		choices = append(choices, aggregator{kind: "Reduce", result: sum, live: func(r *run) liveAggregator {
			return topology.Reduce(r.values(), func(a, b int64) int64 { return a + b })
		}})
	}
	if n.ordered && !n.removes && !n.merges && !f.delays() {
		fold := folding(f, n.moody)
		choices = append(choices, fold, fold, fold)
	}
	if !s.pinned {
		if choices = append(choices, greatestEven); !n.removes {
			choices = append(choices, oneOf(s, sketches...))
		}
		choices = append(choices, s.drawOrdered(f), s.drawCombined(f, choices))
	}
	a := oneOf(s, choices...)
	if st.is(a.kind); !a.fallible {
		f.odds = 0
	}
	if a.kind == tally.kind && commutative {
		st.note("commutative")
	}
	return a
}

var greatestEven = aggregator{
	kind: "Only",
	result: func(vs []int64) int64 {
		if evens := slices.DeleteFunc(slices.Clone(vs), func(v int64) bool { return v%2 != 0 }); len(evens) > 0 {
			return slices.Max(evens)
		}
		return 0
	},
	live: func(*run) liveAggregator {
		return topology.Only(func(v int64) bool { return v%2 == 0 }, topology.Max(func(v int64) int64 { return v }))
	},
}

// coarse leaves so few numbers, so far apart, that a sketch's answer is exact once it is rounded.
func coarse(v int64) int64 { return 1 + v&15 }

func coarsely(vs []int64) (sorted []int64) {
	for _, v := range vs {
		sorted = append(sorted, coarse(v))
	}
	slices.Sort(sorted)
	return sorted
}

var sketches = []aggregator{
	{
		kind: "sketch.CountDistinct", result: func(vs []int64) int64 { return int64(len(slices.Compact(coarsely(vs)))) },
		live: func(*run) liveAggregator { return sketch.CountDistinct(coarse) },
	},
	{
		kind: "sketch.Quantile", result: func(vs []int64) int64 { return coarsely(vs)[(len(vs)-1)/2] },
		live: func(*run) liveAggregator {
			return topology.Combine(topology.Field("median", sketch.Quantile(0.5, coarse), func(to *int64, x float64) { *to = int64(math.Round(x)) }))
		},
	},
}

// tallying counts each value in a map, and fails after it has changed that.
func tallying(r *run, f *fault, commutative bool, digest func([]int64) int64) liveAggregator {
	count := func(tally map[int64]int64, v, by int64) map[int64]int64 {
		if tally[v] += by; tally[v] == 0 {
			delete(tally, v)
		}
		return tally
	}
	return topology.Accumulate(topology.Accumulator[int64, map[int64]int64, int64]{
		State: tallyCodec, Commutative: commutative,
		New: func() map[int64]int64 { return map[int64]int64{} },
		Add: func(tally map[int64]int64, v int64) map[int64]int64 {
			count(tally, v, 1)
			f.check(r, "", v)
			return tally
		},
		Remove: func(tally map[int64]int64, v int64) map[int64]int64 { return count(tally, v, -1) },
		Merge: func(into, from map[int64]int64) map[int64]int64 {
			for v, n := range from {
				count(into, v, n)
			}
			return into
		},
		Result: func(tally map[int64]int64) int64 {
			var values []int64
			for v, n := range tally {
				for range max(n, -n) {
					values = append(values, v*n/max(n, -n)) // a value that was removed and never added shows too
				}
			}
			return digest(values)
		},
	})
}

// folding depends on the order of its values.
func folding(f *fault, moody bool) aggregator {
	return aggregator{
		kind: "Fold", fallible: true, moody: moody,
		result: func(values []int64) (folded int64) {
			for _, v := range values {
				folded = f.compute("", folded, v)
			}
			return folded
		},
		live: func(r *run) liveAggregator {
			return topology.Fold(r.values(), func(folded, v int64) int64 {
				if moody && f.hits("", folded, v) {
					panic(f.message("", []int64{v}))
				} else if !moody {
					f.check(r, "", v)
				}
				return f.compute("", folded, v)
			})
		},
	}
}

// refuses reports whether a value is set aside, given what each of its windows holds.
func (a aggregator) refuses(f *fault, v int64, windows ...[]int64) bool {
	if !a.moody {
		return f.drops("", v)
	}
	if !slices.ContainsFunc(windows, func(held []int64) bool { return f.hits("", a.result(held), v) }) {
		return false
	}
	f.step.letters = append(f.step.letters, f.message("", []int64{v}))
	return true
}

// byRest leaves many values tied.
func byRest(a, b int64) int { return cmp.Compare(a%3, b%3) }

// greatestFirst puts ties in the order of their encodings.
func greatestFirst(values []int64) []int64 {
	return slices.SortedFunc(slices.Values(values), func(a, b int64) int { return cmp.Or(byRest(b, a), cmp.Compare(uint64(a), uint64(b))) })
}

func (s *scenario) drawOrdered(f *fault) aggregator {
	order := func(r *run, sign int) func(a, b int64) int {
		return func(a, b int64) int {
			f.check(r, "", a)
			f.check(r, "", b)
			return sign * byRest(a, b)
		}
	}
	greatest := func(vs []int64) int64 { return greatestFirst(vs)[0] }
	return oneOf(s,
		aggregator{kind: "MaxBy", fallible: true, result: greatest, live: func(r *run) liveAggregator { return topology.MaxBy(r.values(), order(r, 1)) }},
		aggregator{kind: "MinBy", fallible: true, result: greatest, live: func(r *run) liveAggregator { return topology.MinBy(r.values(), order(r, -1)) }},
		aggregator{
			kind: "CountDistinct", fallible: true,
			result: func(vs []int64) int64 { return int64(len(slices.Compact(slices.Sorted(slices.Values(vs))))) },
			live: func(r *run) liveAggregator {
				return topology.CountDistinct(func(v int64) int64 {
					f.check(r, "", v)
					return v
				})
			},
		})
}

// drawCombined puts two of the other aggregators beside one whose result is not an integer.
func (s *scenario) drawCombined(f *fault, others []aggregator) aggregator {
	others = slices.DeleteFunc(append(slices.Clone(others), s.drawOrdered(f)), func(a aggregator) bool { return a.live == nil || a.moody })
	a, b, third := oneOf(s, others...), oneOf(s, others...), s.IntN(3)
	stir := func(so *int64, result any) { *so = f.compute(fmt.Sprint(result), *so) }
	number := func(v int64) int64 { return v % 1000 }
	return aggregator{
		kind: "Combine", fallible: a.fallible || b.fallible,
		result: func(vs []int64) (result int64) {
			var total, squares int64
			for _, v := range vs {
				total, squares = total+number(v), squares+number(v)*number(v)
			}
			n := int64(len(vs))
			stir(&result, a.result(vs))
			stir(&result, b.result(vs))
			stir(&result, []any{greatestFirst(vs)[:min(2, n)], float64(n*squares-total*total) / float64(max(1, n*(n-1))), big.NewRat(total, 100)}[third])
			return result
		},
		live: func(r *run) liveAggregator {
			stirNumber := func(so *int64, n int64) { stir(so, n) }
			return topology.Combine(topology.Field("a", a.live(r), stirNumber), topology.Field("b", b.live(r), stirNumber), []topology.Part[int64, int64]{
				topology.Field("c", topology.TopN(2, r.values(), byRest), func(so *int64, top []int64) { stir(so, top) }),
				topology.Field("c", topology.Variance(number), func(so *int64, x float64) { stir(so, x) }),
				topology.Field("c", topology.SumDecimal(func(v int64) *big.Rat { return big.NewRat(number(v), 100) }), func(so *int64, x *big.Rat) { stir(so, x) }),
			}[third])
		},
	}
}
