// Package anatomy says, for each kind of step, what its stored tables and numbers are, and
// which key each entry belongs to. It needs a shape and no Go type, so state can be moved
// between tasks, or looked at, as bytes. Failures unwind by package fault.
//
// A step that gains a table or a number must be given it here, or it cannot be rescaled.
package anatomy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// An Anatomy is that of one step's state in one task. It belongs to one goroutine.
type Anatomy struct {
	Tables  map[string]*Table
	Numbers []Number // in the order of the header

	replica  changelog.Replica
	holdings []holding
	entries  aggregation.Entries
}

// A Scope says whose a table's entries are.
type Scope uint8

// The scopes.
const (
	Keyed      Scope = iota // each is one key's
	Held                    // each belongs to the entry that refers to it by an id
	Shared                  // every task needs them
	Holds                   // they count the windows that hold the watermark, by time
	Tally                   // the only one counts the entries of another table
	Unfinished              // they are work that was paused, and that a task finishes before it reads on
)

// A Table describes the entries under one name.
type Table struct {
	Name  string
	About string // for people, such as "event-time timers"
	Scope Scope
	// Timed says that a group starts with the time at which the entry is due.
	Timed bool
	// Wakes says that they are timers, and not records that wait under their times. OnClock says that those go by
	// the clock, and Named that a member starts with the name of the timer, or of the state that expires.
	Wakes, OnClock, Named bool
	Form                  aggregation.Form // or 0 if it has no accumulator
	// Of is the table that a Tally counts or, if its groups end in a serial number, the one whose Number gives those.
	Of string

	key   func(*Entry) []byte
	lists string // the table of the list that a value ends in, if any
	skip  func(value []byte) []byte
}

// A Rule says how a number follows from those of the tasks that a new task has its keys from.
type Rule uint8

// The rules.
const (
	Least     Rule = iota
	Greatest       // for a time before which things have been dropped, or a counter
	Restarted      // it is of no use in another task
	LastID         // of the ids that a table has been given
	Counted        // it is the number of a table's entries
	Agreed         // 1 if they differ
)

// A Number is one of those in a store's header.
type Number struct {
	Rule      Rule
	Table     string
	Initial   int64 // for a header that was written before it existed
	Watermark bool  // the step has closed what lies before it
}

// An Entry is one of a table's. Its slices are valid during a visit.
type Entry struct {
	*Table
	Group, Member, Value []byte
}

// Key returns the key of a [Keyed] entry.
func (e *Entry) Key() []byte { return e.key(e) }

// AppendKey appends the entry's key in a changelog.
func (e *Entry) AppendKey(dst []byte) []byte {
	return append(changelog.AppendGroup(changelog.AppendTable(dst, e.Name), string(e.Group)), e.Member...)
}

// Of returns the anatomy of a replica's state.
func Of(s *shape.Shape, replica changelog.Replica) *Anatomy {
	a := &Anatomy{Tables: map[string]*Table{}, replica: replica, entries: aggregation.NewEntries()}
	describe := describers[s.Kind]
	if describe == nil {
		fault.Halt(fmt.Errorf("%w: it has state of the kind %q; run the newer release", wire.ErrNewerFormat, s.Kind))
	}
	describe(a, s)
	return a
}

// Present lists the tables that have entries. It fails for one that the anatomy lacks.
func (a *Anatomy) Present() (tables []*Table) {
	all := changelog.AppendTable(nil, "")[:1]
	for from := all; ; {
		var name []byte
		fault.Must(a.replica.Scan(from, wire.Successor(all), func(key, _ []byte) bool {
			table, _, _ := parse(key)
			name = append([]byte{}, table...)
			return false
		}))
		if name == nil {
			return tables
		}
		if a.Tables[string(name)] == nil {
			fault.Halt(fmt.Errorf("%w: its state has a table %q, which this release does not know; run the newer release", wire.ErrNewerFormat, name))
		}
		tables, from = append(tables, a.Tables[string(name)]), wire.Successor(changelog.AppendTable(nil, string(name)))
	}
}

// IsCounted reports whether a number or another table counts a table's entries.
func (a *Anatomy) IsCounted(t *Table) bool {
	return slices.ContainsFunc(a.Numbers, func(n Number) bool { return n.Rule == Counted && n.Table == t.Name }) ||
		slices.ContainsFunc(slices.Collect(maps.Values(a.Tables)), func(other *Table) bool { return other.Scope == Tally && other.Of == t.Name })
}

// Prefers reports whether one task's value of a [Shared] entry is to stand for another's.
func (t *Table) Prefers(value, other []byte) bool {
	if t.Name == shape.StatesTable { // the label of an evolved format is longer
		return len(value) > len(other)
	}
	return (&wire.Reader{Rest: value}).Int() > (&wire.Reader{Rest: other}).Int()
}

// Each visits a table's entries in the order of their keys.
func (a *Anatomy) Each(t *Table, visit func(*Entry)) {
	a.scan(t, changelog.AppendTable(nil, t.Name), visit)
}

func (a *Anatomy) scan(t *Table, prefix []byte, visit func(*Entry)) {
	e := Entry{Table: t}
	fault.Must(a.replica.Scan(prefix, wire.Successor(prefix), func(key, record []byte) bool {
		var err error
		_, e.Group, e.Member = parse(key)
		e.Value, _, err = changelog.ReadValue(a.replica, key, record)
		fault.Must(err)
		visit(&e)
		return true
	}))
}

func parse(key []byte) (table, group, member []byte) {
	table, group, member, ok := changelog.ParseKey(key)
	if !ok {
		fault.Halt(wire.ErrCorrupt)
	}
	return table, group, member
}
