package oracle

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
)

func drawReorder(s *scenario) {
	s.reorder(s.pickStream(func(in *stream) bool { return in.punctual() && (in.ordered || !tied(in.records)) }))
}

func (s *scenario) reorder(in *stream) *stream {
	st := s.add("Reorder", in.step)
	return s.yield(st, traits{timed: true, ordered: true, sorted: true}, inTimeOrder(in.records), func(r *run) liveStream {
		return r.streams[in.step].Reorder(st.name, r.values())
	})
}

// addInOrder is addFallible for a step whose results would change if a record were sent back.
func (s *scenario) addInOrder(kind string, in *stream) (*step, *fault) {
	st, f := s.addFallible(kind, in.step)
	if f.delays() {
		f.odds = 0
	}
	return st, f
}

func drawDeduplicate(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() && in.ordered })
	st, f := s.addInOrder("Deduplicate", in)
	horizon := s.between(1, 40)
	st.note("horizon %d", horizon)
	id := func(v int64) string { return strconv.FormatInt(v%3, 10) }
	until := map[string]int64{}
	out := only(f.survivors(in.records), func(r record) bool {
		name := r.key + id(r.value)
		if r.time < until[name] {
			return false
		}
		until[name] = r.time + horizon
		return true
	})
	t := in.traits
	t.stamped = false
	s.yield(st, t, out, func(r *run) liveStream {
		return r.streams[in.step].Deduplicate(st.name, millis(horizon), func(k string, v int64) string {
			f.check(r, k, v)
			return id(v)
		})
	})
}

// drawRunningProcessor changes each kind of state, emits, and only then may fail.
func drawRunningProcessor(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.ordered && !in.retracts })
	st, f := s.addInOrder("Process with state", in)
	var out []record
	for _, group := range byKey(f.survivors(in.records)) {
		var last int64
		var recent []int64
		odd := map[int64]int64{}
		for _, r := range group {
			if len(recent) == 3 {
				recent = nil
			}
			recent = append(recent, r.value)
			if _, there := odd[r.value%3]; there {
				delete(odd, r.value%3)
			} else {
				odd[r.value%3] = r.value
			}
			last = f.compute(r.key, append([]int64{last, sum(slices.Collect(maps.Values(odd)))}, recent...)...)
			if out = append(out, r.with(last)); last%3 == 0 {
				out = append(out, r)
			}
		}
	}
	s.yield(st, in.traits, out, func(r *run) liveStream {
		p := processor.New[string, int64]()
		last, recent := processor.NewValue(p, "last", r.values()), processor.NewList(p, "recent", r.values())
		odd, results := processor.NewMap(p, "odd", codec.Int64, r.values()), processor.NewOutput[int64](p, "results")
		p.OnRecord(func(c *processor.Context, in liveRecord) error {
			if recent.Len(c) == 3 {
				recent.Clear(c)
			}
			recent.Append(c, in.Value)
			if _, there := odd.Get(c, in.Value%3); there {
				odd.Delete(c, in.Value%3)
			} else {
				odd.Set(c, in.Value%3, in.Value)
			}
			before, _ := last.Get(c)
			next := f.compute(in.Key, slices.AppendSeq([]int64{before, sum(slices.Collect(maps.Values(maps.Collect(odd.All(c)))))}, recent.All(c))...)
			last.Set(c, next)
			if results.Emit(c, next); next%3 == 0 {
				results.Emit(c, in.Value)
			}
			return f.err(r, in.Key, in.Value)
		})
		return topology.Output(topology.Process(r.streams[in.step], st.name, p), results)
	})
}

// drawBucketProcessor adds up each span of time, and emits from a timer at its end. Order plays no part.
func drawBucketProcessor(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() })
	st, f := s.addFallible("Process with timers", in.step)
	size := s.between(2, 12)
	st.note("spans of %d", size)
	// A timer that is sent back emits at the watermark, and a record would miss its timer.
	recordsFail := !f.delays()
	records := in.records
	if recordsFail {
		records = f.survivors(records)
	}
	out := only(grid{size, size}.panes(records, aggregator{result: sum}, &fault{}), func(r record) bool { return !f.drops(r.key, r.value, r.time+1) })
	out = each(out, func(r record) record { return record{key: r.key, value: r.value, time: r.time + 1} })
	s.yield(st, traits{timed: recordsFail, ordered: true}, out, func(r *run) liveStream {
		p := processor.New[string, int64]()
		sums, results := processor.NewMap(p, "sums", codec.Int64, r.values()), processor.NewOutput[int64](p, "results")
		due := p.OnEventTime("due", func(c *processor.Context, key string, at time.Time) error {
			total, _ := sums.Get(c, offset(at))
			sums.Delete(c, offset(at))
			results.Emit(c, total)
			return f.err(r, key, total, offset(at))
		})
		p.OnRecord(func(c *processor.Context, in liveRecord) error {
			end := (offset(in.Time)/size + 1) * size
			total, _ := sums.Get(c, end)
			sums.Set(c, end, total+in.Value)
			if due.Set(c, instant(end)); !recordsFail {
				return nil
			}
			return f.err(r, in.Key, in.Value)
		})
		return topology.Output(topology.Process(r.streams[in.step], st.name, p), results)
	})
}

// A watchdog raises a few alarms, one gap apart, when a key falls silent. Each record says how many came before it.
type watchdog struct {
	f           *fault
	gap, alarms int64
}

func (w watchdog) expect(group []record) (out []record) {
	var due, raised int64
	key := group[0].key
	ringUntil := func(now int64) {
		for due != 0 && due <= now {
			at := due
			if due = 0; w.f.drops(key, raised, at) {
				return
			}
			out = append(out, record{key: key, value: raised, time: at})
			if raised++; raised < w.alarms {
				due = at + w.gap
			}
		}
	}
	for _, r := range group {
		if ringUntil(r.time); !w.f.drops(key, r.value) {
			out = append(out, r.with(w.f.compute(key, r.value, raised)))
			due, raised = r.time+w.gap, 0
		}
	}
	ringUntil(epoch)
	return out
}

func (w watchdog) declare(r *run, in liveStream) liveStream {
	p := processor.New[string, int64]()
	due, raised := processor.NewValue(p, "due", r.values()), processor.NewValue(p, "raised", r.values())
	results := processor.NewOutput[int64](p, "results")
	var alarm processor.Timer
	wait := func(c *processor.Context, from time.Time) {
		due.Set(c, offset(from)+w.gap)
		alarm.Set(c, from.Add(millis(w.gap)))
	}
	alarm = p.OnEventTime("alarm", func(c *processor.Context, key string, at time.Time) error {
		n, _ := raised.Get(c)
		results.Emit(c, n)
		if raised.Set(c, n+1); n+1 < w.alarms {
			wait(c, at)
		}
		return w.f.err(r, key, n, offset(at))
	})
	p.OnRecord(func(c *processor.Context, in liveRecord) error {
		if at, ok := due.Get(c); ok {
			alarm.Cancel(c, instant(at))
		}
		n, _ := raised.Get(c)
		results.Emit(c, w.f.compute(in.Key, in.Value, n))
		raised.Clear(c)
		wait(c, in.Time)
		return w.f.err(r, in.Key, in.Value)
	})
	return topology.Output(topology.Process(in, w.f.step.name, p), results)
}

func drawWatchdog(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.punctual() && (in.ordered || !tied(in.records)) })
	if !in.sorted {
		in = s.reorder(in)
	}
	st, f := s.addInOrder("Process in order of time", in)
	w := watchdog{f, s.between(1, 10), s.between(1, 3)}
	st.note("%d alarms, %d apart", w.alarms, w.gap)
	var out []record
	for _, group := range byKey(in.records) {
		out = append(out, w.expect(group)...)
	}
	s.yield(st, traits{timed: true, ordered: true, sorted: true}, out, func(r *run) liveStream { return w.declare(r, r.streams[in.step]) })
}
