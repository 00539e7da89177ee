package plan

import (
	"fmt"
	"sync/atomic"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/shape"
)

// A Step is one node of a topology. It is shared by every plan of its graph.
type Step struct {
	ID      int    // its position in the order of declaration
	Kind    string // such as "map"
	Name    string // of a stateful step or a repartition; else empty
	Detail  string // for descriptions
	Inputs  []Port
	Outputs int
	// Final says that the step is of use even if nothing takes its output.
	Final bool
	// Emits says that each of its outputs has an outcome of its own, as those of a stateful step do.
	Emits bool
	// Rereads says that a table's change only tells it which row to read again.
	Rereads bool
	// LooksUp joins its first input to the rows that its second had when each record was written.
	LooksUp bool
	// NeedsStamps says that it must know when its records were written.
	NeedsStamps bool
	// FollowsLog says that its results depend on the order in which a key's records were written.
	FollowsLog bool
	// Delays says that results wait for a time, and Gathers that a key's come from several tasks.
	Delays, Gathers bool
	// TimersRace says that it has event-time timers, and that its records are not in order of time.
	TimersRace bool
	// Lapses says that it aggregates with a time to live, and that its records are not in order of time.
	Lapses bool
	// Untimed says that its results do not depend on the watermark, although it has state.
	Untimed bool
	// Retimes says that it moves watermarks back.
	Retimes bool
	// Beats, for a step with state, are the only watermarks on which it acts, or nil if any may matter.
	Beats []flow.Beat
	// AwaitsBeats says that it emits nothing for an on-time record before one of them.
	AwaitsBeats bool
	// EndsInEventTime says that it has windows which the watermark completes.
	EndsInEventTime bool
	// Takes is the codec with which it writes its values to a topic, if it does.
	Takes any
	// KeyedByFirst says that the keys of its state and its results come from its first input alone.
	KeyedByFirst bool
	// Unmatched has what the step counts by flow.Context.LeaveOut.
	Unmatched []flow.Unmatched

	// Shape makes the step stateful. It describes everything that decides how
	// its stored state is read; state of another shape is refused.
	Shape *shape.Shape
	// OtherLayouts are those in which it can go on with state that it finds.
	OtherLayouts []shape.Layout
	// Settings are those beside its shape on which all instances must agree. Their names are stored.
	Settings map[string]int64
	// OtherKeys says that its results have other keys than its task's state.
	OtherKeys bool
	// Passes says that it gives a table's rows on, changed or not. Fills says that the stateful steps
	// behind it start from the rows that stand, when they are added to a running application.
	Passes, Fills bool

	Source *Input // for a step that reads a user's topic or a link
	Sink   *Sink  // for a step that writes a topic whose name is known
	// A repartition is two steps of one name, which point at each other.
	Writer, Reader *Step
	// These are set for a repartition's writer.
	Carries            *shape.Shape // the keys and values in its topic
	Rekeys, Broadcasts bool
	InOrder            bool // a key's last record is the right one, so none may be sent again
	// Combine is passed to the writer of a repartition that feeds only this step.
	Combine any
	// Query is what package topology needs to read the step's committed state.
	Query any
	// Viewed is set once a view of the step is taken, which a running service may do too.
	Viewed atomic.Bool
	// RetractsPanes is set for a window that withdraws its panes.
	RetractsPanes bool

	Build func(*flow.Site) flow.Operator
}

// A Port is one output of a step.
type Port struct {
	Step   *Step
	Output int
	flow.Traffic
}

// Set notes a setting. Zero is as good as none.
func (s *Step) Set(setting string, value int64) {
	if value == 0 {
		return
	}
	if s.Settings == nil {
		s.Settings = map[string]int64{}
	}
	s.Settings[setting] = value
}

// Label names the step in an error.
func (s *Step) Label() string {
	switch {
	case s.Name != "":
		return fmt.Sprintf("%s %q", s.Kind, s.Name)
	case s.Source != nil:
		return fmt.Sprintf("%s %q", s.Kind, s.Source.Topic)
	case s.Sink != nil:
		return fmt.Sprintf("%s %q", s.Kind, s.Sink.Topic)
	default:
		return fmt.Sprintf("%s (step %d)", s.Kind, s.ID+1)
	}
}

// A Graph is the steps of a topology as they were declared, each after its inputs.
type Graph struct {
	steps    []*Step
	mistakes []error
	needsEnd []error
	warnings []finding.Finding
	globals  map[string]GlobalRows
	keyForm  *KeyForm
}

// Add declares a step.
func (g *Graph) Add(s *Step) *Step {
	s.ID = len(g.steps)
	g.steps = append(g.steps, s)
	return s
}

// Fail records a step's mistakes. It ignores nil, and takes joined errors apart.
func (g *Graph) Fail(s *Step, errs ...error) {
	for _, err := range errs {
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			g.Fail(s, joined.Unwrap()...)
		} else if err != nil {
			g.mistakes = append(g.mistakes, fmt.Errorf("%s: %w", s.Label(), err))
		}
	}
}

// NeedsEnd records why a step emits nothing unless its input ends.
func (g *Graph) NeedsEnd(s *Step, why error) {
	g.needsEnd = append(g.needsEnd, fmt.Errorf("%s: %w", s.Label(), why))
}

// AddGlobal declares a topic that every instance holds whole.
func (g *Graph) AddGlobal(topic string, rows GlobalRows) {
	if g.globals == nil {
		g.globals = map[string]GlobalRows{}
	}
	g.globals[topic] = rows
}

// Owns reports whether the step was declared in this graph.
func (g *Graph) Owns(s *Step) bool { return s != nil && s.ID < len(g.steps) && g.steps[s.ID] == s }

// Ordinal names a step by its kind, and by how many of those have been declared up to it.
func (g *Graph) Ordinal(s *Step) string {
	n := 0
	for _, other := range g.steps[:s.ID+1] {
		if other.Kind == s.Kind {
			n++
		}
	}
	return fmt.Sprint(s.Kind, " ", n)
}
