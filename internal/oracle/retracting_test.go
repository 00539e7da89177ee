package oracle

import (
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
)

// drawRetractingProcessor keeps each key's total standing.
func drawRetractingProcessor(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return !in.retracts })
	st, f := s.addFallible("Process with retractions", in.step)
	var out []record
	for _, group := range byKey(f.survivors(in.records)) {
		total := record{key: group[0].key}
		for _, r := range group {
			total.value += r.value
		}
		out = append(out, total)
	}
	s.yield(st, traits{retracts: true, changes: true, tardy: in.tardy, global: in.global}, out, func(r *run) liveStream {
		p := processor.New[string, int64]()
		total, totals := processor.NewValue(p, "total", r.values()), processor.NewRetractingOutput(p, "totals", r.values())
		p.OnRecord(func(c *processor.Context, in liveRecord) error {
			old, ok := total.Get(c)
			if ok {
				processor.Forward(c, totals, liveRecord{Value: old, Retraction: true})
			}
			total.Set(c, old+in.Value)
			totals.Emit(c, old+in.Value)
			return f.err(r, in.Key, in.Value)
		})
		return topology.Output(topology.Process(r.streams[in.step], st.name, p), totals)
	})
}
