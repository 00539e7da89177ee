package oracle

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
)

// inFullOrder sorts by time, then by a number, and then by encoding.
func inFullOrder(records []record, number func(int64) int64) []record {
	return slices.SortedFunc(slices.Values(records), func(a, b record) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(number(a.value), number(b.value)), cmp.Compare(uint64(a.value), uint64(b.value)))
	})
}

func tieBreak(v int64) int64 { return 1 - v%3 }

func drawReorderBy(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() })
	st := s.add("ReorderBy", in.step)
	s.yield(st, traits{timed: true, ordered: true, sorted: true}, inFullOrder(in.records, tieBreak), func(r *run) liveStream {
		return topology.ReorderBy(r.streams[in.step], st.name, r.values(), tieBreak)
	})
}

// drawPattern pairs each even value with the first odd one after it that is still free.
func drawPattern(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() })
	st, within := s.add("Pattern", in.step), s.between(1, 20)
	st.note("within %d", within)
	even, odd := func(v int64) bool { return v%2 == 0 }, func(v int64) bool { return v%2 != 0 }
	var out []record
	for _, group := range byKey(inFullOrder(in.records, tieBreak)) {
		free := 0
		for i, first := range group {
			if odd(first.value) {
				continue
			}
			free = max(free, i)
			if n := slices.IndexFunc(group[free:], func(r record) bool { return odd(r.value) && r.time < first.time+within }); n >= 0 {
				second := group[free+n]
				out, free = append(out, second.with(first.value+second.value)), free+n+1
			} else {
				first.time += within
				out = append(out, first)
			}
		}
	}
	s.yield(st, traits{timed: true}, out, func(r *run) liveStream {
		pairs := pattern.Within(millis(within), pattern.Is(even), pattern.Is(odd)).TiesBy(tieBreak)
		found := pattern.Find(r.streams[in.step], st.name, r.values(), pairs)
		return topology.Map(found.Matches().Merge(found.TimedOut()), func(_ string, m pattern.Match[int64]) (sum int64) {
			for _, e := range m.Events {
				sum += e.Value
			}
			return sum
		})
	})
}
