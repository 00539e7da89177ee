package oracle

import (
	"cmp"
	"maps"
	"slices"
	"time"
	_ "time/tzdata"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// drawEnds draws the aggregators that go by event time, on a grid or in days that change amid the input.
func drawEnds(s *scenario) {
	in, name := s.pickStream(func(in *stream) bool { return in.timed }), oneOf(s, "First", "Last")
	st := s.add(name, in.step)
	var kind window.Kind
	var lasts func(int64) []int64
	if s.chance(2) {
		g := s.drawGrid(st)
		kind, lasts = g.kind(), g.lasts
	} else {
		const day = 24 * 60 * 60 * 1000
		tokyo, _ := time.LoadLocation("Asia/Tokyo") // the epoch is at 09:00 there
		turn := s.between(100, 160)
		st.is("Days with an offset")
		st.note("from %d", turn)
		kind, lasts = window.Days(tokyo).Offset(9*time.Hour+millis(turn)), func(t int64) []int64 { return []int64{(t-turn+day)/day*day + turn - 1} }
	}
	sign, aggregator := int64(1), topology.First[int64]
	if name == "Last" {
		sign, aggregator = -1, topology.Last[int64]
	}
	var panes []record
	for _, group := range byKey(in.records) {
		windows := map[int64][]record{}
		for _, r := range group {
			for _, last := range lasts(r.time) {
				windows[last] = append(windows[last], r)
			}
		}
		for _, last := range slices.Sorted(maps.Keys(windows)) {
			end := slices.MinFunc(windows[last], func(a, b record) int {
				return cmp.Or(cmp.Compare(sign*a.time, sign*b.time), cmp.Compare(uint64(a.value), uint64(b.value)))
			})
			panes = append(panes, record{key: end.key, value: end.value, time: last})
		}
	}
	options, retracts := []window.Option{window.Accumulating}, in.tardy || in.retracts
	if retracts {
		options[0] = window.Retracting
	}
	if in.tardy {
		options = append(options, window.AllowedLateness(st.patience))
	}
	s.yield(st, traits{timed: true, retracts: retracts, tardy: in.tardy}, panes, func(r *run) liveStream {
		return topology.Aggregate(topology.Window(r.streams[in.step], kind, options...), st.name, aggregator(r.values()))
	})
}
