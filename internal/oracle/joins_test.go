package oracle

import (
	"slices"

	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
)

// A side says whose records or rows come out of a join without a partner.
type side string

const (
	inner side = ""
	left  side = "Left"
	outer side = "Outer"
)

func (k side) yields(l, r *int64) bool {
	return l != nil && (r != nil || k != inner) || r != nil && k == outer
}

// A joiner is a join's function in each of the forms that the builder takes.
type joiner struct {
	f *fault
	r *run
}

func (j joiner) outer(k string, l, r *int64) int64 {
	return j.f.checked(j.r, k, orAbsent(l), orAbsent(r))
}

func (j joiner) left(k string, l int64, r *int64) int64 { return j.outer(k, &l, r) }

func (j joiner) inner(k string, l, r int64) int64 { return j.outer(k, &l, &r) }

// joined adds the result, if any, of two sides to a list.
func (f *fault) joined(out []record, kind side, at record, l, r *int64) []record {
	if !kind.yields(l, r) || f.drops(at.key, orAbsent(l), orAbsent(r)) {
		return out
	}
	return append(out, at.with(f.compute(at.key, orAbsent(l), orAbsent(r))))
}

func drawJoin(s *scenario) {
	fits := func(in *stream) bool { return in.timed && len(in.records) <= 40 }
	a, b, kind := s.pickStream(fits), s.pickStream(fits), oneOf(s, inner, left, outer)
	st, f := s.addFallible(string(kind)+"Join", a.step, b.step)
	lefts, rights, before, after := a.records, b.records, s.between(0, 8), s.between(0, 8)
	// These take no draws of their own, so that a seed goes on giving the same steps.
	switch variant := (before + after) % 4; {
	case variant == 1 && before < after:
		before = -before
	case variant == 1:
		after = -after
	}
	match := func(c numbers) topology.Match[int64, int64] {
		return topology.Within(millis(before), millis(after), c, c)
	}
	eager := false // it emits records alone, and retracts that
	if s.chance(3) {
		st.is("SameWindow")
		g := s.drawGrid(st)
		spread := func(records []record) (copies []record) {
			for _, r := range records {
				for _, last := range g.lasts(r.time) {
					copies = append(copies, record{key: r.key, value: r.value, time: last})
				}
			}
			return copies
		}
		lefts, rights, before, after = spread(lefts), spread(rights), 0, 0
		match = func(c numbers) topology.Match[int64, int64] { return topology.SameWindow(g.kind(), c, c) }
	} else if (kind == inner || !s.pinned) && before > 0 && (before+after)%4 == 2 {
		st.is("WhileAlive")
		if eager = kind != inner; eager {
			st.is("WhileAlive without a partner")
		}
		st.note("for %d", before+1)
		after, match = before, func(c numbers) topology.Match[int64, int64] { return topology.WhileAlive(millis(before+1), c, c) }
	} else {
		st.is("Within")
		st.note("%d before, %d after", before, after)
	}
	var out []record
	taken := make([]bool, len(rights))
	for _, l := range lefts {
		matched := false
		for i, r := range rights {
			if l.key == r.key && l.time-before <= r.time && r.time <= l.time+after {
				matched, taken[i], out = true, true, f.joined(out, kind, record{key: l.key, time: max(l.time, r.time)}, &l.value, &r.value)
			}
		}
		if !matched {
			out = f.joined(out, kind, l, &l.value, nil)
		}
	}
	for i, r := range rights {
		if !taken[i] {
			out = f.joined(out, kind, r, nil, &r.value)
		}
	}
	t := a.merge(b.traits)
	t.retracts, st.transient = t.retracts || eager, st.transient || eager
	if t.stamped = false; t.tardy {
		punctual := match
		match = func(c numbers) topology.Match[int64, int64] { return punctual(c).AllowedLateness(st.patience) }
		t.retracts = t.retracts || kind != inner
	}
	s.yield(st, t, out, func(r *run) liveStream {
		switch j := (joiner{f, r}); kind {
		case inner:
			return topology.Join(r.streams[a.step], r.streams[b.step], st.name, match(r.values()), j.inner)
		case left:
			return topology.LeftJoin(r.streams[a.step], r.streams[b.step], st.name, match(r.values()), j.left)
		default:
			return topology.OuterJoin(r.streams[a.step], r.streams[b.step], st.name, match(r.values()), j.outer)
		}
	})
}

func (t *table) row(key string) *int64 {
	if value, ok := t.rows[key]; ok {
		return &value
	}
	return nil
}

// joinRows joins the final rows of two tables. Which pairs meet on the way is not determined, so only those may fail.
func joinRows(a, b *table, kind side, f *fault, partner func(key string) *int64) table {
	all := append([]string{"all"}, keys...)
	f.spare(func() bool {
		return slices.ContainsFunc(all, func(k string) bool {
			return kind.yields(a.row(k), partner(k)) && f.hits(k, orAbsent(a.row(k)), orAbsent(partner(k)))
		})
	})
	var rows []record
	for _, k := range all {
		rows = f.joined(rows, kind, record{key: k}, a.row(k), partner(k))
	}
	return table{rows: finalRows(rows), tardy: a.tardy || b.tardy, global: a.global || b.global}
}

func current(in *table) bool { return !in.stale }

func drawJoinTables(s *scenario) {
	a, b, kind := pick(s, s.tables, current), pick(s, s.tables, current), oneOf(s, inner, left, outer)
	if a == nil {
		return
	}
	st, f := s.addFallible(string(kind)+"JoinTables", a.step, b.step)
	both := func(readLeft, readRight view) view {
		if readLeft == nil || readRight == nil {
			return nil
		}
		return func(at record) (*int64, bool) {
			l, ok := readLeft(at)
			if !ok || l == nil && kind != outer {
				return nil, ok
			}
			r, ok := readRight(at)
			if !ok || !kind.yields(l, r) {
				return nil, ok
			} else if f.drops(at.key, orAbsent(l), orAbsent(r)) {
				return nil, false
			}
			return new(f.compute(at.key, orAbsent(l), orAbsent(r))), true
		}
	}
	t := joinRows(a, b, kind, f, b.row)
	t.asOf, t.asWritten, t.origins = both(a.asOf, b.asOf), both(a.asWritten, b.asWritten), slices.Concat(a.origins, b.origins)
	s.yieldTable(st, t, func(r *run) liveTable {
		switch j := (joiner{f, r}); kind {
		case inner:
			return topology.JoinTables(r.tables[a.step], r.tables[b.step], st.name, r.values(), j.inner)
		case left:
			return topology.LeftJoinTables(r.tables[a.step], r.tables[b.step], st.name, r.values(), j.left)
		default:
			return topology.OuterJoinTables(r.tables[a.step], r.tables[b.step], st.name, r.values(), j.outer)
		}
	})
}

func (f *fault) foreignKey(k string, v int64) (string, bool) {
	return f.newKey(k, v), mix(f.salt+4, k, v)%5 > 0
}

func drawJoinByForeignKey(s *scenario) {
	a, b, kind := pick(s, s.tables, current), pick(s, s.tables, current), oneOf(s, inner, left)
	if a == nil {
		return
	}
	st, f := s.addFallible(string(kind)+"JoinByForeignKey", a.step, b.step)
	t := joinRows(a, b, kind, f, func(k string) *int64 {
		if foreign, ok := f.foreignKey(k, a.rows[k]); ok && a.row(k) != nil {
			return b.row(foreign)
		}
		return nil
	})
	s.yieldTable(st, t, func(r *run) liveTable {
		if kind == inner {
			return topology.JoinByForeignKey(r.tables[a.step], r.tables[b.step], st.name, f.foreignKey, r.values(), joiner{f, r}.inner)
		}
		return topology.LeftJoinByForeignKey(r.tables[a.step], r.tables[b.step], st.name, f.foreignKey, r.values(), joiner{f, r}.left)
	})
}

// lookedUp joins each record to a view. What is sent back would find the table as it is by then, so nothing is.
func (f *fault) lookedUp(records []record, kind side, read view) (out []record) {
	if f.delays() {
		f.odds = 0
	}
	for _, r := range records {
		if row, ok := read(r); ok {
			out = f.joined(out, kind, r, &r.value, row)
		}
	}
	return out
}

func drawLookup(s *scenario) {
	in, kind := s.pickStream(func(in *stream) bool { return in.stamped }), oneOf(s, inner, left)
	if in == nil {
		return
	}
	// A record that needs no repartition may find the row that it has made itself, which is left open here.
	t := pick(s, s.tables, func(t *table) bool {
		return t.asWritten != nil && !slices.ContainsFunc(t.origins, func(row record) bool {
			return in.placed && slices.ContainsFunc(in.records, func(r record) bool { return r.origin == row.origin && r.key == row.key })
		})
	})
	if t == nil {
		return
	}
	st, f := s.addFallible(string(kind)+"Lookup", in.step, t.step)
	// With a sink beside later steps, their letters come back behind the lookup, and not to the source.
	st.transient, st.sunk = false, s.mode == mending
	traits := in.traits
	traits.sorted, traits.placed = false, true
	s.yield(st, traits, f.lookedUp(in.records, kind, t.asWritten), func(r *run) liveStream {
		if kind == inner {
			return topology.Lookup(r.streams[in.step], r.tables[t.step], st.name, r.values(), joiner{f, r}.inner)
		}
		return topology.LeftLookup(r.streams[in.step], r.tables[t.step], st.name, r.values(), joiner{f, r}.left)
	})
}

func drawJoinAsOf(s *scenario) {
	in, kind := s.pickStream(func(in *stream) bool { return in.punctual() }), oneOf(s, inner, left)
	t := pick(s, s.tables, func(t *table) bool { return t.asOf != nil })
	if t == nil {
		return
	}
	st, f := s.addFallible(string(kind)+"JoinAsOf", in.step, t.step)
	st.transient = false
	s.yield(st, traits{timed: true}, f.lookedUp(in.records, kind, t.asOf), func(r *run) liveStream {
		if kind == inner {
			return topology.JoinAsOf(r.streams[in.step], r.tables[t.step], st.name, r.values(), joiner{f, r}.inner)
		}
		return topology.LeftJoinAsOf(r.streams[in.step], r.tables[t.step], st.name, r.values(), joiner{f, r}.left)
	})
}

// drawLookupGlobal loads its table before any record is sent, so timing plays no part.
func drawLookupGlobal(s *scenario) {
	in, kind := s.pickStream(func(in *stream) bool { return !in.retracts }), oneOf(s, inner, left)
	st, f := s.addFallible(string(kind)+"LookupGlobal", in.step)
	var log []record
	for range 6 {
		log = append(log, record{key: oneOf(s, keys...), value: s.Int64N(s.values), deletes: s.chance(5)})
	}
	global := table{rows: finalRows(log)}
	var out []record
	for _, r := range in.records {
		var row *int64
		if key, ok := f.foreignKey(r.key, r.value); ok {
			row = global.row(key)
		}
		out = f.joined(out, kind, r, &r.value, row)
	}
	traits, byHand := in.traits, !s.pinned && s.chance(2)
	if byHand {
		st.is("ReadGlobal")
		traits.stamped, traits.sorted = false, false
	}
	s.yield(st, traits, out, func(r *run) liveStream {
		for _, row := range log {
			r.preloads = append(r.preloads, send{st.name, row})
		}
		t := topology.FromGlobal(r.builder, topicOf(st.name))
		if byHand {
			return joiner{f, r}.readGlobal(r.streams[in.step], t, kind)
		} else if kind == inner {
			return topology.LookupGlobal(r.streams[in.step], t, f.foreignKey, joiner{f, r}.inner)
		}
		return topology.LeftLookupGlobal(r.streams[in.step], t, f.foreignKey, joiner{f, r}.left)
	})
}

func (j joiner) readGlobal(in liveStream, t topology.GlobalTable[string, int64], kind side) liveStream {
	p := processor.New[string, int64]()
	rowOf, out := topology.ReadGlobal(p, t), processor.NewOutput[int64](p, "joined")
	p.OnRecord(func(c *processor.Context, r liveRecord) error {
		key, refers := j.f.foreignKey(r.Key, r.Value)
		if row, found := rowOf(c, key); refers && found {
			out.Emit(c, j.inner(r.Key, r.Value, row))
		} else if kind == left {
			out.Emit(c, j.left(r.Key, r.Value, nil))
		}
		return nil
	})
	return topology.Output(topology.Process(in, j.f.step.name, p), out)
}
