package oracle

import (
	"maps"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
)

// A view gives the row that a record finds, or nil. It is not ok if computing that row fails.
type view func(record) (row *int64, ok bool)

type table struct {
	*step
	rows map[string]int64 // in the end

	// updates has every change in order, if those are determined.
	updates       []record
	logged, timed bool

	asOf, asWritten view     // nil where the answer is not determined
	origins         []record // what asWritten goes by

	// stale says that some key's last change was set aside, so its changes and its views disagree.
	stale, tardy, global bool
}

func (s *scenario) yieldTable(st *step, t table, declare func(*run) liveTable) {
	if t.tardy = t.tardy || st.fault.delays(); t.tardy {
		t.logged, t.asOf, t.asWritten = false, nil, nil
	}
	t.step, st.table = st, &t
	st.declare = func(r *run) { r.tables[st] = declare(r) }
	s.tables = append(s.tables, st.table)
}

func finalRows(updates []record) map[string]int64 {
	rows := map[string]int64{}
	for _, u := range updates {
		if rows[u.key] = u.value; u.deletes {
			delete(rows, u.key)
		}
	}
	return rows
}

func (t *table) records() (records []record) {
	for _, key := range slices.Sorted(maps.Keys(t.rows)) {
		records = append(records, record{key: key, value: t.rows[key]})
	}
	return records
}

// effective leaves out the deletions of rows that are not there.
func effective(updates []record) []record {
	there := map[string]bool{}
	return only(updates, func(u record) bool {
		was := there[u.key]
		there[u.key] = !u.deletes
		return was || !u.deletes
	})
}

// withExpiries adds the deletion of each row that outlives its time to live, as all do when input ends.
func withExpiries(updates []record, ttl int64) (all []record) {
	for _, group := range byKey(updates) {
		for i, u := range group {
			if all = append(all, u); ttl > 0 && !u.deletes && (i+1 == len(group) || group[i+1].time >= u.time+ttl) {
				all = append(all, record{key: u.key, time: u.time + ttl, deletes: true})
			}
		}
	}
	return effective(all)
}

// lastOf views the last of a key's versions that a record can see.
func lastOf(versions []record, ttl int64, sees func(r, version record) bool) view {
	return func(r record) (*int64, bool) {
		for _, v := range slices.Backward(versions) {
			if v.key != r.key || !sees(r, v) {
				continue
			}
			if v.deletes || ttl > 0 && r.time >= v.time+ttl {
				break
			}
			return &v.value, true
		}
		return nil, true
	}
}

// writtenBefore leaves out the row that a record has made itself.
func writtenBefore(r, version record) bool {
	return version.written <= r.written && version.origin != r.origin
}

func (s *scenario) drawTTL(st *step, possible bool) (ttl int64) {
	if possible && s.chance(4) {
		ttl = s.between(2, 30)
		st.is("TTL")
		st.note("ttl %d", ttl)
	}
	return ttl
}

func withTTL(t liveTable, ttl int64) liveTable {
	if ttl > 0 {
		return t.TTL(millis(ttl))
	}
	return t
}

// keepLatest is FromTable and ToTable. Deletions are untimed where event times come from values.
func (s *scenario) keepLatest(st *step, in traits, records []record, untimedDeletions bool, declare func(*run) liveTable) {
	inLogOrder, ttl := in.ordered && s.chance(2), s.drawTTL(st, !in.tardy && !untimedDeletions)
	if inLogOrder {
		st.is("InLogOrder")
	}
	var versions, winners []record
	latest := map[string]record{}
	for _, r := range records {
		row, there := latest[r.key]
		switch {
		case untimedDeletions && r.deletes:
			r.time = row.time
		case there && inLogOrder:
			r.time = max(r.time, row.time)
		}
		if versions = append(versions, r); !there || r.time >= row.time || untimedDeletions && row.deletes {
			latest[r.key], winners = r, append(winners, r)
		}
	}
	t := table{updates: withExpiries(winners, ttl), logged: in.ordered, timed: !untimedDeletions, tardy: in.tardy, origins: records}
	if t.rows = finalRows(t.updates); !untimedDeletions {
		t.asOf = lastOf(inTimeOrder(versions), ttl, func(r, version record) bool { return version.time <= r.time })
	}
	if in.ordered && in.stamped {
		t.asWritten = lastOf(winners, ttl, writtenBefore)
	}
	s.yieldTable(st, t, func(r *run) liveTable {
		if inLogOrder {
			return withTTL(declare(r).InLogOrder(), ttl)
		}
		return withTTL(declare(r), ttl)
	})
}

func drawToTable(s *scenario) {
	in := s.pickStream(func(in *stream) bool { return in.timed && !in.retracts && (in.ordered || !tied(in.records)) })
	st := s.add("ToTable", in.step)
	s.keepLatest(st, in.traits, in.records, false, func(r *run) liveTable { return topology.ToTable(r.streams[in.step], st.name, r.values()) })
}

// totals returns each change of each key's aggregate.
func totals(records []record, ttl int64, a aggregator, f *fault) (updates []record) {
	for _, group := range byKey(records) {
		var held []int64
		var last int64
		for _, r := range group {
			if ttl > 0 && r.time >= last+ttl {
				held = nil
			}
			if !a.refuses(f, r.value, held) {
				held, last = append(held, r.value), max(last, r.time)
				r.time = last
				updates = append(updates, r.with(a.result(held)))
			}
		}
	}
	return updates
}

func drawAggregateTable(s *scenario) {
	in := s.pickStream(nil)
	st, f := s.addFallible("AggregateTable", in.step)
	a := s.drawAggregator(st, needs{removes: in.retracts, ordered: in.ordered})
	ttl := s.drawTTL(st, in.ordered && in.punctual() && !f.delays())
	updates := totals(in.records, ttl, a, f)
	t := table{logged: in.ordered, tardy: in.tardy, global: in.global, origins: in.records}
	// An aggregate that stays as it was is no change.
	for _, u := range withExpiries(updates, ttl) {
		if n := len(t.updates); n == 0 || t.updates[n-1].deletes || u.deletes || t.updates[n-1].key != u.key || t.updates[n-1].value != u.value {
			t.updates = append(t.updates, u)
		}
	}
	if t.rows = finalRows(t.updates); in.ordered && in.stamped {
		t.asWritten = lastOf(updates, ttl, writtenBefore)
	}
	s.yieldTable(st, t, func(r *run) liveTable {
		return withTTL(topology.AggregateTable(r.streams[in.step], st.name, r.values(), a.live(r), r.values()), ttl)
	})
}

// spare has a step fail only on rows that do not stand, where the row before a failure is not determined.
func (f *fault) spare(hitsFinalRow func() bool) {
	for f.mode == failing && f.odds > 0 && hitsFinalRow() {
		if f.odds++; f.odds > 12 {
			f.odds = 0
		}
	}
}

// derived applies a function, which may delete, to each row. Where it fails the earlier row stands.
func derived(in *table, f *fault, apply func(key string, value int64) *int64) table {
	hitsFinalRow := func() bool {
		return slices.ContainsFunc(in.records(), func(r record) bool { return f.hits(r.key, r.value) })
	}
	t, updates := *in, in.updates
	if !in.logged {
		f.spare(hitsFinalRow)
		updates = in.records()
	}
	t.stale = in.stale || f.mode == failing && hitsFinalRow()
	t.updates = effective(each(only(updates, func(u record) bool { return u.deletes || !f.drops(u.key, u.value) }), func(u record) record {
		if !u.deletes {
			row := apply(u.key, u.value)
			u.value, u.deletes = orAbsent(row), row == nil
		}
		return u
	}))
	through := func(read view) view {
		if read == nil {
			return nil
		}
		return func(r record) (*int64, bool) {
			row, ok := read(r)
			if row == nil {
				return nil, ok
			} else if f.drops(r.key, *row) {
				return nil, false
			}
			return apply(r.key, *row), true
		}
	}
	t.rows, t.asOf, t.asWritten = finalRows(t.updates), through(in.asOf), through(in.asWritten)
	return t
}

func drawMapTable(s *scenario) {
	in, kind := pick(s, s.tables, nil), oneOf(s, "MapTable", "FilterTable")
	if in == nil {
		return
	}
	st, f := s.addFallible(kind, in.step)
	t := derived(in, f, func(k string, v int64) *int64 {
		if kind == "MapTable" {
			return new(f.compute(k, v))
		} else if f.accepts(k, v) {
			return &v
		}
		return nil
	})
	s.yieldTable(st, t, func(r *run) liveTable {
		if kind == "MapTable" {
			return topology.MapTable(r.tables[in.step], r.values(), func(k string, v int64) int64 { return f.checked(r, k, v) })
		}
		return r.tables[in.step].Filter(f.test(r))
	})
}

func drawRegroup(s *scenario) {
	in := pick(s, s.tables, nil)
	if in == nil {
		return
	}
	// The step's failures are either its key's or its aggregator's.
	st, f := s.addFallible("Regroup", in.step)
	keying, moves := *f, s.chance(2)
	if s.chance(2) {
		keying.odds = 0
	} else {
		f.odds = 0
	}
	group := func(k string, v int64) string {
		if moves {
			return keying.newKey(k, v)
		}
		return keys[mix(f.salt, k)%2]
	}
	passed := derived(in, &keying, func(_ string, v int64) *int64 { return &v })
	rows := each(passed.records(), func(r record) record { return record{key: group(r.key, r.value), value: r.value} })
	a := s.drawAggregator(st, needs{removes: true})
	f.spare(func() bool { return slices.ContainsFunc(rows, func(r record) bool { return f.hits("", r.value) }) })
	st.note("rows move: %t, key fails 1 in %d", moves, keying.odds)
	s.yieldTable(st, table{rows: finalRows(totals(rows, 0, a, f)), tardy: in.tardy || keying.delays(), global: in.global}, func(r *run) liveTable {
		return topology.Regroup(r.tables[in.step], st.name, func(k string, v int64) string {
			keying.check(r, k, v)
			return group(k, v)
		}, codec.String, a.live(r), r.values())
	})
}

func drawUpdates(s *scenario) {
	in := pick(s, s.tables, func(in *table) bool { return in.logged })
	if in == nil {
		return
	}
	out := each(in.updates, func(u record) record {
		if u.deletes {
			u.value, u.deletes = absent, false
		}
		return u
	})
	s.yield(s.add("Updates", in.step), traits{timed: in.timed, ordered: true, global: in.global}, out, func(r *run) liveStream {
		return topology.Map(r.tables[in.step].Updates(), func(_ string, row *int64) int64 { return orAbsent(row) })
	})
}

func drawChanges(s *scenario) {
	if in := pick(s, s.tables, nil); in != nil {
		t := traits{retracts: true, changes: true, tardy: in.tardy, global: in.global}
		s.yield(s.add("Changes", in.step), t, in.records(), func(r *run) liveStream { return r.tables[in.step].Changes() })
	}
}
