package oracle

import (
	"context"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
)

type liveRecord = processor.Record[string, int64]

func each(records []record, change func(record) record) (changed []record) {
	for _, r := range records {
		changed = append(changed, change(r))
	}
	return changed
}

func only(records []record, keep func(record) bool) (kept []record) {
	for _, r := range records {
		if keep(r) {
			kept = append(kept, r)
		}
	}
	return kept
}

func (f *fault) mapped(records []record) []record {
	return each(f.survivors(records), func(r record) record { return r.with(f.compute(r.key, r.value)) })
}

func drawMap(s *scenario) {
	in, kind := s.pickStream(nil), oneOf(s, "Map", "TryMap", "TryMap")
	st, f := s.addFallible(kind, in.step)
	s.yield(st, in.traits, f.mapped(in.records), func(r *run) liveStream {
		if kind == "Map" {
			return topology.Map(r.streams[in.step], func(k string, v int64) int64 { return f.checked(r, k, v) })
		}
		return topology.TryMap(r.streams[in.step], func(k string, v int64) (int64, error) { return f.compute(k, v), f.err(r, k, v) })
	})
}

func drawMapRecord(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.timed && !in.retracts })
	st, f := s.addFallible("MapRecord", in.step)
	out := each(f.survivors(in.records), func(r record) record { return r.with(f.compute(r.key, r.value, r.time)) })
	s.yield(st, in.traits, out, func(r *run) liveStream {
		return topology.MapRecord(r.streams[in.step], func(in liveRecord) int64 {
			f.check(r, in.Key, in.Value)
			return f.compute(in.Key, in.Value, offset(in.Time))
		})
	})
}

func drawFlatMap(s *scenario) {
	in := s.pickStream(nil)
	st, f := s.addFallible("FlatMap", in.step)
	parts := func(k string, v int64) (values []int64) {
		for i := range mix(f.salt, k, v) % 4 {
			values = append(values, f.compute(k, v, i))
		}
		return values
	}
	var out []record
	for _, r := range f.survivors(in.records) {
		for _, v := range parts(r.key, r.value) {
			out = append(out, r.with(v))
		}
	}
	s.yield(st, in.traits, out, func(r *run) liveStream {
		return topology.FlatMap(r.streams[in.step], func(k string, v int64) []int64 {
			f.check(r, k, v)
			return parts(k, v)
		})
	})
}

func (f *fault) test(r *run) func(string, int64) bool {
	return func(k string, v int64) bool {
		f.check(r, k, v)
		return f.accepts(k, v)
	}
}

func drawFilter(s *scenario) {
	in := s.pickStream(nil)
	st, f := s.addFallible("Filter", in.step)
	out := only(f.survivors(in.records), func(r record) bool { return f.accepts(r.key, r.value) })
	s.yield(st, in.traits, out, func(r *run) liveStream { return r.streams[in.step].Filter(f.test(r)) })
}

func drawBranch(s *scenario) {
	in := s.pickStream(nil)
	st, f := s.addFallible("Branch", in.step)
	passed, rest := f.survivors(in.records), s.add("rest of Branch", in.step)
	first := s.yield(st, in.traits, only(passed, func(r record) bool { return f.accepts(r.key, r.value) }), func(r *run) liveStream {
		branches := r.streams[in.step].Branch(f.test(r))
		r.streams[rest] = branches[1]
		return branches[0]
	})
	s.yield(rest, first.traits, only(passed, func(r record) bool { return !f.accepts(r.key, r.value) }), func(r *run) liveStream { return r.streams[rest] })
}

func drawMerge(s *scenario) {
	a, b := s.pickStream(nil), s.pickStream(nil)
	s.yield(s.add("Merge", a.step, b.step), a.merge(b.traits), append(a.records[:len(a.records):len(a.records)], b.records...), func(r *run) liveStream {
		return r.streams[a.step].Merge(r.streams[b.step])
	})
}

func drawPeek(s *scenario) {
	in, kind := s.pickStream(nil), oneOf(s, "Peek", "ForEach")
	st, f := s.addFallible(kind, in.step)
	out := f.survivors(in.records)
	if kind == "ForEach" { // a sibling, whose failures leave the stream whole
		out = in.records
	}
	s.yield(st, in.traits, out, func(r *run) liveStream {
		if kind == "Peek" {
			return r.streams[in.step].Peek(func(seen liveRecord) { f.check(r, seen.Key, seen.Value) })
		}
		r.streams[in.step].ForEach(func(seen liveRecord) error { return f.err(r, seen.Key, seen.Value) })
		return r.streams[in.step].Filter(func(string, int64) bool { return true })
	})
}

func drawRetime(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.timed })
	st, f := s.addFallible("Retime", in.step)
	shift := func(k string, v int64) int64 { return mix(f.salt, k, v)%11 - 5 }
	out := each(f.survivors(in.records), func(r record) record {
		r.time += shift(r.key, r.value)
		return r
	})
	t := in.traits
	t.sorted, t.stamped = false, false
	s.yield(st, t, out, func(r *run) liveStream {
		var at int64 // the driver runs one record at a time, and nothing can pause between these two steps
		peeked := r.streams[in.step].Peek(func(in liveRecord) { at = offset(in.Time) })
		return peeked.Retime(millis(5), func(k string, v int64) time.Time {
			f.check(r, k, v)
			return instant(at + shift(k, v))
		})
	})
}

func drawRekey(s *scenario) {
	in, kind := s.pickStream(nil), oneOf(s, "Rekey", "Rekey", "Repartition", "AllKeys")
	st, f := s.addFallible(kind, in.step)
	t, out := in.traits, in.records
	if t.sorted, t.placed = false, true; kind != "Rekey" {
		f.odds = 0
	}
	if kind != "Repartition" {
		t.ordered, t.rekeyed = false, true
		out = each(f.survivors(out), func(r record) record {
			if r.key = f.newKey(r.key, r.value); kind == "AllKeys" {
				r.key = "all"
			}
			return r
		})
	}
	s.yield(st, t, out, func(r *run) liveStream {
		switch kind {
		case "Repartition":
			return r.streams[in.step].Repartition(st.name, r.values())
		case "AllKeys":
			return topology.AllKeys(r.streams[in.step], st.name, r.values())
		}
		return topology.Rekey(r.streams[in.step], st.name, func(k string, v int64) string {
			f.check(r, k, v)
			return f.newKey(k, v)
		}, codec.String, r.values())
	})
}

func drawCall(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return !in.retracts })
	st, f := s.addFallible("Call", in.step)
	t, atOnce := in.traits, oneOf(s, 1, 64)
	t.sorted = false
	s.yield(st, t, f.mapped(in.records), func(r *run) liveStream {
		return topology.Call(r.streams[in.step], func(_ context.Context, in liveRecord) (int64, error) {
			return f.compute(in.Key, in.Value), f.err(r, in.Key, in.Value)
		}, topology.Retries(0, time.Millisecond), topology.Concurrency(atOnce))
	})
}
