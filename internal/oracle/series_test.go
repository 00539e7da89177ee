package oracle

import (
	"maps"
	"slices"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// drawSeries draws cumulating windows, or windows that are emitted when empty.
func drawSeries(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.timed })
	st, f := s.addFallible("Window", in.step)
	g, cumulates := s.drawGrid(st), in.retracts || s.chance(2)
	var a aggregator
	kind, step, reach := g.kind(), s.between(1, 5), s.between(1, 30)
	options := []window.Option{window.Accumulating}
	if st.note("step %d, reach %d", step, reach); cumulates {
		st.is("Cumulating")
		g.size, a = g.every, s.drawAggregator(st, needs{removes: in.retracts})
		kind = g.kind().Cumulating(millis(step))
	} else {
		st.is("EmitEmpty")
		a, options = aggregator{result: sum, live: func(r *run) liveAggregator {
			return topology.Sum(func(v int64) int64 {
				f.check(r, "", v)
				return v
			})
		}}, append(options, window.EmitEmpty(millis(reach)))
	}
	var panes []record
	for _, group := range byKey(only(in.records, func(r record) bool { return !a.refuses(f, r.value) })) {
		windows := map[int64][]int64{}
		for _, r := range group {
			for _, last := range g.lasts(r.time) {
				windows[last] = append(windows[last], r.value)
				for end := last + 1 - g.size + step; cumulates && end <= last; end += step {
					if r.time < end {
						windows[end-1] = append(windows[end-1], r.value)
					}
				}
			}
			for start := r.time + 1; !cumulates && start <= r.time+reach; start++ {
				if last := start + g.size - 1; start%g.every == 0 && windows[last] == nil {
					windows[last] = nil
				}
			}
		}
		for _, last := range slices.Sorted(maps.Keys(windows)) {
			panes = append(panes, record{key: group[0].key, value: a.result(windows[last]), time: last})
		}
	}
	tardy, early := in.tardy || f.delays(), s.chance(3)
	retracts := tardy || in.retracts || early
	if retracts {
		options[0] = window.Retracting
	}
	if tardy {
		options = append(options, window.AllowedLateness(st.patience))
	}
	if early {
		st.is("AfterCount")
		options = append(options, window.When(window.AtWatermark().Early(window.AfterCount(2))))
	}
	s.yield(st, traits{timed: true, retracts: retracts, tardy: tardy}, panes, func(r *run) liveStream {
		return topology.Aggregate(topology.Window(r.streams[in.step], kind, options...), st.name, a.live(r))
	})
}

func drawCappedSessions(s *scenario) {
	in := s.reorder(s.pickStream(func(in *stream) bool { return in.punctual() && (in.ordered || !tied(in.records)) }))
	st, f := s.addInOrder("AtMost", in)
	gap, longest, a := s.between(2, 12), s.between(1, 25), s.drawAggregator(st, needs{merges: true})
	st.note("gap %d, at most %d", gap, longest)
	var panes []record
	for _, group := range byKey(only(in.records, func(r record) bool { return !a.refuses(f, r.value) })) {
		var values []int64
		for i, r := range group {
			end := min(r.time+gap, group[i-len(values)].time+longest)
			if values = append(values, r.value); i+1 == len(group) || group[i+1].time >= end {
				panes, values = append(panes, record{key: r.key, value: a.result(values), time: end - 1}), nil
			}
		}
	}
	s.yield(st, traits{timed: true}, panes, func(r *run) liveStream {
		sessions := topology.Window(r.streams[in.step], window.Sessions(millis(gap)).AtMost(millis(longest)), window.Accumulating)
		return topology.Aggregate(sessions, st.name, a.live(r))
	})
}
