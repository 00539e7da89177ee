package oracle

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/topology"
)

func drawRolling(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() })
	st, f := s.addFallible("Rolling", in.step)
	// The step's failures are either its aggregator's, after which a record that is sent back is late, or its function's.
	combining, reach, byCount := *f, s.between(0, 20), s.chance(2)
	if f.delays() || s.chance(2) {
		f.odds = 0
	} else {
		combining.odds = 0
	}
	a, frame := s.drawAggregator(st, needs{removes: true}), topology.Preceding(millis(reach))
	if byCount {
		st.is("PrecedingRecords")
		reach /= 4
		frame = topology.PrecedingRecords(int(reach))
	}
	st.note("reach %d, function fails 1 in %d", reach, combining.odds)
	taken := only(in.records, func(r record) bool { return !a.refuses(f, r.value) })
	var rolled []record
	for _, group := range byKey(inTimeOrder(slices.SortedFunc(slices.Values(taken), func(a, b record) int { return cmp.Compare(uint64(a.value), uint64(b.value)) }))) {
		for i, r := range group {
			var values []int64
			for j, other := range group {
				if back := r.time - other.time; byCount && j <= i && int64(i-j) <= reach || !byCount && back >= 0 && back <= reach {
					values = append(values, other.value)
				}
			}
			if result := a.result(values); !combining.drops(r.key, r.value, result) {
				rolled = append(rolled, r.with(combining.compute(r.key, r.value, result)))
			}
		}
	}
	s.yield(st, traits{timed: true, tardy: combining.delays()}, rolled, func(r *run) liveStream {
		return topology.Rolling(r.streams[in.step], st.name, frame, r.values(), a.live(r), func(k string, v, result int64) int64 {
			return combining.checked(r, k, v, result)
		})
	})
}
