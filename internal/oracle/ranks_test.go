package oracle

import (
	"cmp"
	"maps"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

type ranked = topology.Ranked[string, int64]

// ranking gives each of the first few records a value that tells its rank, its key and its value.
func ranking(f *fault, records []record, n int) (ranks []record) {
	records = slices.SortedFunc(slices.Values(records), func(a, b record) int {
		return cmp.Or(byRest(b.value, a.value), cmp.Compare(a.key, b.key), cmp.Compare(uint64(a.value), uint64(b.value)))
	})
	for i, r := range records[:min(n, len(records))] {
		ranks = append(ranks, record{key: keys[i], value: f.compute(r.key, r.value)})
	}
	return ranks
}

func drawRank(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.timed })
	st := s.add("Rank", in.step)
	g, n, early := s.drawGrid(st), 1+s.IntN(len(keys)), s.chance(3)
	windows := map[int64][]record{}
	for _, r := range in.records {
		for _, last := range g.lasts(r.time) {
			windows[last] = append(windows[last], r)
		}
	}
	var panes []record
	for _, last := range slices.Sorted(maps.Keys(windows)) {
		for _, r := range ranking(&st.fault, windows[last], n) {
			r.time = last
			panes = append(panes, r)
		}
	}
	options, retracts := []window.Option{window.Accumulating}, in.tardy || in.retracts || early
	if retracts {
		options[0] = window.Retracting
	}
	if in.tardy {
		options = append(options, window.AllowedLateness(st.patience))
	}
	if early {
		options = append(options, window.When(window.AtWatermark().Early(window.AfterCount(2))))
	}
	s.yield(st, traits{timed: true, retracts: retracts, tardy: in.tardy}, panes, func(r *run) liveStream {
		ranks := topology.Rank(topology.Window(r.streams[in.step], g.kind(), options...), st.name, n, r.values(), byRest)
		values := topology.Map(ranks, func(_ int64, held ranked) int64 { return st.fault.compute(held.Key, held.Value) })
		return topology.Rekey(values, st.name+"_named", func(rank, _ int64) string { return keys[rank-1] }, codec.String, r.values())
	})
}

func drawRankTable(s *scenario) {
	in := pick(s, s.tables, nil)
	if in == nil {
		return
	}
	st, n := s.add("RankTable", in.step), 1+s.IntN(len(keys))
	s.yieldTable(st, table{rows: finalRows(ranking(&st.fault, in.records(), n)), tardy: in.tardy, global: in.global}, func(r *run) liveTable {
		return topology.Regroup(topology.RankTable(r.tables[in.step], st.name, n, byRest), st.name+"_named", func(rank int64, _ ranked) string { return keys[rank-1] },
			codec.String, topology.Sum(func(held ranked) int64 { return st.fault.compute(held.Key, held.Value) }), r.values())
	})
}
