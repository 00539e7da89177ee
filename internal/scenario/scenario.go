// Package scenario reads scenario files, runs them on the real task code, and
// shows what comes out as JSON lines, a table or a picture. docs/rules.md gives
// the format. All times and durations are milliseconds.
package scenario

import (
	"fmt"
	"math"
	"time"
)

// The limits. docs/rules.md states them too.
const (
	maxFileBytes        = 64 << 20
	maxNesting          = 100 // of JSON objects and arrays
	maxKeyBytes         = 64 << 10
	maxWindowsPerRecord = 100_000
	maxPlacements       = 20_000_000  // of a scenario's records in windows
	maxLines            = 5_000_000   // of a scenario's output
	maxTime             = int64(4e18) // leaves room below wire.MaxEventTime for a window's end
	maxDuration         = int64(math.MaxInt64 / time.Millisecond)
)

// A Scenario is a windowed aggregation, and the input to run it on.
type Scenario struct {
	Name, Note string
	Stage
	Trigger      *Trigger // nil for the default
	Lateness     int64
	Mode         string // empty for the default
	RepeatOnTime bool
	Then         *Stage
	Steps        []Step

	// Expect and Totals are nil unless the file gives them.
	Expect []Line
	Totals []Total

	place       string // the file, line and column where it begins
	datedEvents bool   // event times were written as dates
	datedClock  bool
}

// A Stage is a window and an aggregate.
type Stage struct {
	Window    Window
	Aggregate string
}

// A Window is "global", "fixed", "sliding" or "sessions". The Size of a session is its gap.
type Window struct {
	Kind                string
	Size, Every, Offset int64
}

// overlap returns the most windows that a record is in.
func (w Window) overlap() int64 {
	if w.Kind != "sliding" {
		return 1
	}
	return (w.Size + w.Every - 1) / w.Every
}

// A Trigger is a node of a trigger's tree, under its name in the file.
type Trigger struct {
	Op       string
	N        int64
	Children []*Trigger
}

// A StepKind says what a step does.
type StepKind uint8

// The kinds of step.
const (
	Record StepKind = iota
	Clock
	Watermark // wire.EndOfTime ends the input
)

// A Step is a record, a clock reading or a watermark.
type Step struct {
	Kind  StepKind
	Key   string
	Time  int64
	Value int64
}

// The kinds of line.
const (
	Pane       = "pane"
	Retraction = "retraction"
	Late       = "late"
)

// A Line is one output. The fields that its kind lacks are zero.
type Line struct {
	Step int
	Kind string
	Key  string
	Span
	Time   int64 // of a late record
	Value  int64
	Timing string
	Index  int64
	Last   bool
}

// A Span is a window's bounds. The zero Span is the global window.
type Span struct{ Start, End int64 }

func (s Span) global() bool { return s == Span{} }

// A Total is a second-stage window that stands at the end.
type Total struct {
	Span
	Value int64
}

func (s *Scenario) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: scenario %.80q: %w", s.place, s.Name, fmt.Errorf(format, args...))
}
