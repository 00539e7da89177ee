package oracle

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// A grid is fixed or sliding windows or, with no size, the global one.
type grid struct{ size, every int64 }

func (s *scenario) drawGrid(st *step) grid {
	every := s.between(2, 12)
	g := grid{every, every}
	if s.chance(2) {
		st.is("Fixed")
	} else {
		st.is("Sliding")
		g.size += s.between(1, 2*every)
	}
	st.note("%d every %d", g.size, g.every)
	return g
}

func (g grid) kind() window.Kind {
	switch g.size {
	case 0:
		return window.Global()
	case g.every:
		return window.Fixed(millis(g.size))
	}
	return window.Sliding(millis(g.size), millis(g.every))
}

// lasts returns the last instant of each window that holds a time.
func (g grid) lasts(t int64) (lasts []int64) {
	if g.size == 0 {
		return []int64{0}
	}
	for start := t - t%g.every; start+g.size > t; start -= g.every {
		lasts = append(lasts, start+g.size-1)
	}
	return lasts
}

func (g grid) panes(records []record, a aggregator, f *fault) (panes []record) {
	for _, group := range byKey(records) {
		windows := map[int64][]int64{}
		for _, r := range group {
			var held [][]int64
			for _, last := range g.lasts(r.time) {
				held = append(held, windows[last])
			}
			if !a.refuses(f, r.value, held...) {
				for _, last := range g.lasts(r.time) {
					windows[last] = append(windows[last], r.value)
				}
			}
		}
		for _, last := range slices.Sorted(maps.Keys(windows)) {
			panes = append(panes, record{key: group[0].key, value: a.result(windows[last]), time: last})
		}
	}
	return panes
}

func inTimeOrder(records []record) []record {
	return slices.SortedStableFunc(slices.Values(records), func(a, b record) int { return cmp.Compare(a.time, b.time) })
}

func sessionPanes(records []record, gap int64, a aggregator, f *fault) (panes []record) {
	for _, group := range byKey(inTimeOrder(only(records, func(r record) bool { return !a.refuses(f, r.value) }))) {
		var values []int64
		for i, r := range group {
			if values = append(values, r.value); i+1 == len(group) || group[i+1].time >= r.time+gap {
				panes, values = append(panes, record{key: r.key, value: a.result(values), time: r.time + gap - 1}), nil
			}
		}
	}
	return panes
}

func drawWindow(s *scenario) {
	in := s.pickStream(nil)
	st, f := s.addFallible("Window", in.step)
	var g grid
	var gap int64
	switch {
	case !in.timed || s.chance(6):
		st.is("Global")
	case !in.retracts && s.chance(3):
		gap = s.between(2, 12)
		st.is("Sessions")
		st.note("gap %d", gap)
	default:
		g = s.drawGrid(st)
	}
	kind, global := g.kind(), g.size == 0 && gap == 0
	if gap > 0 {
		kind = window.Sessions(millis(gap))
	}

	// The step's failures are either its trigger's or its aggregator's.
	early := oneOf(s, "", "", "AfterCount", "OnMatch")
	if global && early == "" {
		early = "Every" // which lets a repartition add up ahead of it
	}
	trigger := *f
	if early == "OnMatch" {
		f.odds = 0
	}
	a := s.drawAggregator(st, needs{removes: in.retracts, merges: gap > 0, ordered: in.ordered && !trigger.delays(), mean: true, moody: true})
	adding, records := *f, in.records
	if early == "OnMatch" {
		records = only(records, func(r record) bool { return !trigger.drops("", r.value) })
	}
	var panes []record
	if gap > 0 {
		panes = sessionPanes(records, gap, a, &adding)
	} else {
		panes = g.panes(records, a, &adding)
	}

	tardy := in.tardy || f.delays() || early == "OnMatch" && trigger.delays()
	retracts := tardy || in.retracts || early != "" || s.chance(4)
	options, count := []window.Option{window.Accumulating}, 1+s.IntN(3)
	if retracts {
		st.is("Retracting")
		options[0] = window.Retracting
	}
	if tardy && !global {
		options = append(options, window.AllowedLateness(st.patience))
	}
	if early != "" {
		st.is(early)
		st.note("early %d, trigger fails 1 in %d", count, trigger.odds)
	}
	s.yield(st, traits{timed: !global, global: global, retracts: retracts, tardy: tardy}, panes, func(r *run) liveStream {
		options := slices.Clone(options)
		switch early {
		case "AfterCount":
			options = append(options, window.When(window.AtWatermark().Early(window.AfterCount(count))))
		case "Every":
			options = append(options, window.When(window.AtWatermark().Early(window.Every(time.Second))))
		case "OnMatch":
			options = append(options, window.When(window.AtWatermark().Early(window.OnMatch(func(v int64) bool { return trigger.test(r)("", v) }))))
		}
		windowed := topology.Window(r.streams[in.step], kind, options...)
		if a.live != nil {
			return topology.Aggregate(windowed, st.name, a.live(r))
		}
		means := topology.Aggregate(windowed, st.name, topology.Mean(func(v int64) int64 { return v }))
		return topology.Map(means, func(_ string, mean float64) int64 { return int64(mean) })
	})
}

func drawCountWindow(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.ordered && !in.retracts })
	st, f := s.addFallible("CountWindow", in.step)
	if f.delays() {
		f.odds = 0
	}
	a, size := s.drawAggregator(st, needs{ordered: true}), 1+s.IntN(3)
	every := 1 + s.IntN(size)
	st.note("%d every %d", size, every)
	t := in.traits
	t.stamped = false
	var panes []record
	for _, group := range byKey(only(in.records, func(r record) bool { return !a.refuses(f, r.value) })) {
		for first := 0; first < len(group); first += every {
			var values []int64
			end := min(first+size, len(group))
			if end < first+size { // the end of the input closes it, at the latest time that its task has seen
				t.timed, t.sorted = false, false
			}
			for _, r := range group[first:end] {
				values = append(values, r.value)
			}
			panes = append(panes, group[end-1].with(a.result(values)))
		}
	}
	s.yield(st, t, panes, func(r *run) liveStream {
		return topology.Aggregate(topology.Window(r.streams[in.step], window.SlidingCount(size, every)), st.name, a.live(r))
	})
}

func drawCogroup(s *scenario) {
	punctual := func(in *stream) bool { return in.punctual() }
	a, b := s.pickStream(punctual), s.pickStream(punctual)
	st, f := s.addFallible("Cogroup", a.step, b.step)
	if f.delays() { // a contribution is a function, which no letter can hold
		f.odds = 0
	}
	g, doubled := s.drawGrid(st), each(b.records, func(r record) record { return r.with(2 * r.value) })
	panes := g.panes(slices.Concat(a.records, doubled), aggregator{result: sum}, f)
	s.yield(st, traits{timed: true}, panes, func(r *run) liveStream {
		contribute := func(in *stream, side string, weight int64) topology.Stream[string, topology.Contribution[int64]] {
			return topology.Contribute(r.streams[in.step], st.name+side, r.values(), func(total, v int64) int64 {
				f.check(r, "", weight*v)
				return total + weight*v
			})
		}
		return topology.Aggregate(topology.Window(contribute(a, "a", 1).Merge(contribute(b, "b", 2)), g.kind()), st.name, topology.Cogroup(r.values()))
	})
}
