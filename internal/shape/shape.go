// Package shape describes, as data, all that decides how a step's stored state is
// read. Each changelog holds its step's shape, and a task compares that with the
// topology's before it reads an entry.
//
// The names and values here are stored. Messages are made from them, never the reverse.
package shape

import "strings"

// A Kind is a family of steps that store state in one way.
type Kind string

// The kinds.
const (
	Windowed    Kind = "aggregate"
	Rolling     Kind = "rolling"
	Table       Kind = "table"
	Totals      Kind = "aggregate-table"
	TableJoin   Kind = "tables"
	ForeignJoin Kind = "by-foreign-key"
	Subscribers Kind = "subscribers"
	StreamJoin  Kind = "streams"
	AsOfJoin    Kind = "join-as-of"
	Processor   Kind = "processor"
	Delivery    Kind = "delivery"
	RowWindows  Kind = "latest-windows"
	Positions   Kind = "watermarks"  // a task's own log
	Repartition Kind = "repartition" // it has no changelog, but its topic holds keys and values
)

// A Layout is a way to store windows. A task keeps the one that its state has.
type Layout string

// The layouts.
const (
	ByWindow Layout = "by window" // an entry for each window and key
	ByKey    Layout = "by key"    // an entry for each key, with its merging windows
	BySlice  Layout = "by slice"  // an entry for each key, with slices that its windows share
	BySpan   Layout = "by span"   // an entry for each key, in which windows with the same records are one
	ByCount  Layout = "by count"  // an entry for each key, with its count windows
)

// A Shape is that of one step. Each kind uses some of the fields. Times are milliseconds.
type Shape struct {
	Kind Kind `json:"kind"`
	// Variant tells the joins of a kind apart, and the built-in processors from a user's.
	Variant string   `json:"variant,omitempty"`
	Windows *Windows `json:"windows,omitempty"`
	Reach   *Reach   `json:"reach,omitempty"`
	Mode    string   `json:"mode,omitempty"`
	Trigger *Trigger `json:"trigger,omitempty"`
	Layout  Layout   `json:"layout,omitempty"`

	Aggregate string `json:"aggregate,omitempty"`
	// These are the formats of codecs.
	Accumulator string   `json:"accumulator,omitempty"`
	Values      []string `json:"values,omitempty"`
	Keys        []string `json:"keys,omitempty"`

	// The rest may change within limits, or follows from the above.

	// Indexed says that the windows are signalled, and so may have an index by key.
	Indexed bool `json:"indexed,omitempty"`
	// Holdings names, in order, the tables in which accumulators keep their values.
	// A name is the path through combined accumulators, and then ListSuffix or SetSuffix.
	Holdings []string `json:"holdings,omitempty"`
	// States has a processor's, by name.
	States map[string]State `json:"states,omitempty"`
	// Types has the Go types of what is stored, by role.
	Types map[string]*Type `json:"types,omitempty"`
	// EarlierTypes are those before the last change, to which a rollback may return.
	EarlierTypes map[string]*Type `json:"earlier_types,omitempty"`
}

// The endings of Shape.Holdings.
const ListSuffix, SetSuffix = "b", "o"

// Windows is a kind of window, with every parameter that stored windows depend on.
type Windows struct {
	Kind   WindowKind `json:"kind"`
	Name   string     `json:"name,omitempty"` // of a user's own, or a calendar's unit
	Zone   string     `json:"zone,omitempty"`
	Size   int64      `json:"size,omitempty"` // a length, a gap or a number of records
	Every  int64      `json:"every,omitempty"`
	Offset int64      `json:"offset,omitempty"`
	Phased bool       `json:"phased,omitempty"`

	Longest    int64 `json:"longest,omitempty"`
	Cumulating int64 `json:"cumulating,omitempty"`
}

// A WindowKind is a family of windows.
type WindowKind string

// The kinds of window.
const (
	Custom          WindowKind = "custom"
	Global          WindowKind = "global"
	Sliding         WindowKind = "sliding" // fixed ones too
	Calendar        WindowKind = "calendar"
	Sessions        WindowKind = "sessions"
	DynamicSessions WindowKind = "dynamic-sessions"
	Count           WindowKind = "count"
)

// A Reach is how far a join or a rolling aggregate looks from a record.
type Reach struct {
	Before  int64 `json:"before,omitempty"`
	After   int64 `json:"after,omitempty"`
	Records bool  `json:"records,omitempty"` // Before counts records
	Eager   bool  `json:"eager,omitempty"`
}

// A Trigger is a tree of conditions, without the numbers, on which its stored progress does not depend.
type Trigger struct {
	Op       string    `json:"op"`
	Format   string    `json:"format,omitempty"`
	Children []Trigger `json:"children,omitempty"`
}

// A State is a piece of a processor's.
type State struct {
	Kind   string `json:"kind"`
	IDs    string `json:"ids,omitempty"` // the format of a map's
	Values string `json:"values"`
}

// Roles in Shape.Types. Those that start with KeysRole or IDsRole are compared by their bytes.
const (
	KeysRole  = "keys"
	IDsRole   = "ids of state "
	StateRole = "state "
)

// StatesTable has, in a processor's store, the label of each state that has been written.
const StatesTable = "d"

// Stores notes the type of something that is stored. A nil codec is left for the builder to report.
func (s *Shape) Stores(role string, what Typed) {
	if t := TypeOf(what.Codec, what.Type); t != nil {
		if s.Types == nil {
			s.Types = map[string]*Type{}
		}
		s.Types[role] = t
	}
}

// KeyedBy adds a codec of keys.
func (s *Shape) KeyedBy(keys Typed) {
	s.Stores(KeysRole+strings.Repeat(" referred to", len(s.Keys)), keys)
	s.Keys = append(s.Keys, keys.Format())
}

// In returns the shape with another layout.
func (s *Shape) In(layout Layout) *Shape {
	other := *s
	other.Layout = layout
	return &other
}
