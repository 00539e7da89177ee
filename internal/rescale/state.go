package rescale

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// State passes on the records of every step's new changelog, which must be empty. It holds
// one entry at a time. Emit may fail by package fault, and its output is reused.
func (m *Move) State(emit func(*wire.Output)) error {
	return fault.Catch(func() {
		for i := range m.From.Plan.Stages {
			s := m.stage(i)
			for _, step := range s.steps() {
				s.moveStep(step, emit)
			}
		}
	})
}

// A target is one new task's state of one step, as far as it is written.
type target struct {
	writer  changelog.Writer
	entries int64
	counts  map[string]int64 // of entries, for the tables that something counts
	lastIDs map[string]int64
	holds   map[int64]int64
}

// A mover moves one step's state.
type mover struct {
	stage
	targets []target
	shared  map[string][]byte // by changelog key
	key     []byte
}

func writerTo(topic string, partition int32, emit func(*wire.Output)) changelog.Writer {
	out := &wire.Output{Topic: topic, Partition: partition, Changelog: true}
	return changelog.Writer{Emit: func(key, value []byte) {
		out.Key, out.Value = key, value
		emit(out)
	}}
}

func (s stage) moveStep(step *plan.Step, emit func(*wire.Output)) {
	m := &mover{stage: s, targets: make([]target, s.after), shared: map[string][]byte{}}
	for n := range s.after {
		m.targets[n] = target{
			writer: writerTo(s.To.Plan.Changelog(step.Name), n, emit),
			counts: map[string]int64{}, lastIDs: map[string]int64{}, holds: map[int64]int64{},
		}
	}
	parts := make([]part, s.before)
	for origin := range s.before {
		parts[origin] = s.part(step, origin)
		if err := fault.Catch(func() { m.movePart(parts[origin], origin) }); err != nil {
			fault.Halt(fmt.Errorf("move the state of step %q, partition %d: %w", step.Name, origin, err))
		}
	}
	for n := range s.after {
		var origins []part
		for _, origin := range s.origins(n) {
			origins = append(origins, parts[origin])
		}
		if slices.ContainsFunc(origins, part.written) {
			m.finish(&m.targets[n], origins)
		} else if m.targets[n].entries > 0 {
			fault.Halt(fmt.Errorf("%w: step %q has state in a task that its key does not belong to", wire.ErrCorrupt, step.Name))
		}
	}
}

func (m *mover) movePart(p part, origin int32) {
	tables := p.Present()
	holding := slices.ContainsFunc(tables, func(t *anatomy.Table) bool { return t.Scope == anatomy.Holds })
	for _, table := range tables {
		switch table.Scope {
		case anatomy.Keyed:
			counted, links := p.IsCounted(table), p.Links(table)
			p.Each(table, func(e *anatomy.Entry) {
				t := &m.targets[m.taskOf(e.Key(), origin)]
				if counted {
					t.counts[table.Name]++
				}
				if holding && table.Form != 0 {
					t.noteHolds(p, e)
				}
				if links || table.Of != "" {
					e = m.relinked(t, p, e)
				}
				m.put(t, e)
			})
		case anatomy.Shared:
			p.Each(table, func(e *anatomy.Entry) {
				if key := string(e.AppendKey(nil)); m.shared[key] == nil || table.Prefers(e.Value, m.shared[key]) {
					m.shared[key] = bytes.Clone(e.Value)
				}
			})
		case anatomy.Held, anatomy.Holds, anatomy.Tally, anatomy.Unfinished: // they follow from the others
		}
	}
}

func (m *mover) put(t *target, e *anatomy.Entry) {
	m.key = e.AppendKey(m.key[:0])
	t.put(m.key, e.Value)
}

func (t *target) put(key, value []byte) {
	t.entries++
	t.writer.Put(key, value, 0)
}

func (t *target) noteHolds(p part, e *anatomy.Entry) {
	p.Accumulators(e.Form, e.Value, func(s aggregation.Stored) {
		if s.Hold != wire.EndOfTime {
			t.holds[s.Hold]++
		}
	})
}

// relinked moves all that an entry refers to, under ids of the new task's, and returns the entry with those.
func (m *mover) relinked(t *target, p part, e *anatomy.Entry) *anatomy.Entry {
	moved := *e
	if e.Of != "" { // the scan is in order, so a key's entries keep theirs
		t.lastIDs[e.Of]++
		moved.Group = wire.AppendTime(slices.Clone(e.Group[:8]), t.lastIDs[e.Of])
	}
	if !p.Links(e.Table) {
		return &moved
	}
	ids := map[anatomy.Link]int64{} // a pane that stands shares its window's list
	moved.Value = p.Relink(e, func(l anatomy.Link) int64 {
		if _, done := ids[l]; !done {
			t.lastIDs[l.Table.Name]++
			ids[l] = t.lastIDs[l.Table.Name]
			p.Follow(l, ids[l], func(held *anatomy.Entry) { m.put(t, m.relinked(t, p, held)) })
		}
		return ids[l]
	})
	return &moved
}

// finish writes what follows from a target's entries, and from the headers of the parts that it has them from.
func (m *mover) finish(t *target, origins []part) {
	// The layout is that of the parts which have entries.
	written := slices.DeleteFunc(slices.Clone(origins), func(p part) bool { return !p.written() })
	first := written[max(0, slices.IndexFunc(written, func(p part) bool { return p.Header.Entries > 0 }))]
	for _, key := range slices.Sorted(maps.Keys(m.shared)) {
		t.put([]byte(key), m.shared[key])
	}
	for _, name := range slices.Sorted(maps.Keys(first.Tables)) {
		switch table := first.Tables[name]; {
		case table.Scope == anatomy.Holds:
			for _, at := range slices.Sorted(maps.Keys(t.holds)) {
				m.put(t, &anatomy.Entry{Table: table, Group: wire.AppendTime(nil, at), Value: binary.AppendVarint(nil, t.holds[at])})
			}
		case table.Scope == anatomy.Tally && t.counts[table.Of] > 0:
			m.put(t, &anatomy.Entry{Table: table, Value: binary.BigEndian.AppendUint64(nil, uint64(t.counts[table.Of]))})
		}
	}
	header := wire.StoreHeader{Label: first.Shape.Label(), Entries: t.entries, Note: first.Header.Note}
	for i, n := range first.Numbers {
		if n.Rule == anatomy.Least { // a task that has written nothing has not come as far as the others
			header.Numbers = append(header.Numbers, t.number(n, origins, i))
		} else {
			header.Numbers = append(header.Numbers, t.number(n, written, i))
		}
	}
	record := first.Record
	for _, p := range written { // any of them may have state that is no longer declared
		record.Shape = record.Shape.With(p.Shape)
	}
	t.writer.Emit([]byte(shape.RecordKey), shape.Encode(record))
	t.writer.Header(header.Append(nil))
}

func (t *target) number(n anatomy.Number, origins []part, i int) int64 {
	least, greatest := origins[0].number(n, i), origins[0].number(n, i)
	for _, p := range origins {
		least, greatest = min(least, p.number(n, i)), max(greatest, p.number(n, i))
	}
	switch n.Rule {
	case anatomy.Least:
		return least
	case anatomy.Greatest:
		return greatest
	case anatomy.LastID:
		return t.lastIDs[n.Table]
	case anatomy.Counted:
		return t.counts[n.Table]
	case anatomy.Agreed:
		if least != greatest {
			return 1
		}
		return least
	default:
		return n.Initial
	}
}
