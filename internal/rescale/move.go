// Package rescale moves an application's state from the tasks of one layout to those of
// another. It reads replicas and passes on changelog records, and knows neither Kafka
// nor the types of the state, so the runtime and the test driver share it.
package rescale

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// ErrUnsettled means that some task has work under way, so the drain must go on.
var ErrUnsettled = errors.New("the application has not come to rest")

// A Side is one generation of an application's topics.
type Side struct {
	Plan   *plan.Plan
	Layout plan.Layout
}

// A Move takes state from tasks that have drained, so that no repartition holds an unread record.
type Move struct {
	From, To Side
	Replica  func(wire.Partition) changelog.Replica // of the old generation
	// Partitioners has, by stage, how the producers of its grown sources place keys. Others use murmur2.
	Partitioners map[string]wire.Partitioner
	Cuts         map[string]task.Cut // by topic, those by which the grown sources were drained
	Returns      map[string]Returns  // by topic, for those that exist
}

// Returns is a topic of dead letters that were sent back.
type Returns struct {
	ID   []byte
	Ends []int64
}

// Differs reports whether two layouts of one topology do.
func Differs(from, to Side) bool {
	for i := range from.Plan.Stages {
		if (&Move{From: from, To: to}).stage(i).moves {
			return true
		}
	}
	return false
}

// A stage is one stage's part of a move.
type stage struct {
	*Move
	old, new      *plan.Stage
	before, after int32 // tasks
	moves         bool  // some of its keys go to other tasks
	partitioner   wire.Partitioner
}

func (m *Move) stage(i int) stage {
	s := stage{Move: m, old: m.From.Plan.Stages[i], new: m.To.Plan.Stages[i], partitioner: wire.Murmur2}
	s.before, s.after = m.From.Layout.Tasks[s.old.Name], m.To.Layout.Tasks[s.new.Name]
	for n, in := range s.old.Inputs {
		s.moves = s.moves || m.From.Layout.Partitions[in.Topic] != m.To.Layout.Partitions[s.new.Inputs[n].Topic]
	}
	if p, ok := m.Partitioners[s.old.Name]; ok {
		s.partitioner = p
	}
	return s
}

// placed reports whether a key tells which of the stage's new tasks it is for.
func (s stage) placed() bool {
	return s.old.Stateful || !slices.ContainsFunc(s.old.Inputs, func(in *plan.Input) bool { return in.Kind != plan.Repartition })
}

func (s stage) taskOf(key []byte, origin int32) int32 {
	if !s.moves {
		return origin
	}
	return s.partitioner.Place(key, s.after)
}

// origins returns the old tasks from which a new one may have keys: a hash has the same
// rest in both for any divisor of the two counts.
func (s stage) origins(task int32) (origins []int32) {
	divisor, other := s.before, s.after
	for other != 0 {
		divisor, other = other, divisor%other
	}
	for origin := task % divisor; origin < s.before; origin += divisor {
		origins = append(origins, origin)
	}
	return origins
}

func (s stage) log(origin int32) *task.Log {
	return task.LoadLog(s.Replica(wire.Partition{Topic: s.old.Changelogs[0], Index: origin}))
}

// steps returns those with state.
func (s stage) steps() []*plan.Step {
	return slices.DeleteFunc(slices.Clone(s.old.Steps), func(step *plan.Step) bool { return step.Shape == nil })
}

// A part is one old task's state of one step.
type part struct {
	plan.Stored
	*anatomy.Anatomy
}

func readPart(p *plan.Plan, step *plan.Step, replica func(wire.Partition) changelog.Replica, origin int32) part {
	from := replica(wire.Partition{Topic: p.Changelog(step.Name), Index: origin})
	stored, err := step.Inspect(from)
	fault.Must(err)
	return part{stored, anatomy.Of(stored.Shape, from)}
}

func (s stage) part(step *plan.Step, origin int32) part {
	return readPart(s.From.Plan, step, s.Replica, origin)
}

func (p part) written() bool { return p.Header != nil }

// number returns one of those in the part's header.
func (p part) number(n anatomy.Number, i int) int64 {
	if p.Header == nil || i >= len(p.Header.Numbers) {
		return n.Initial
	}
	return p.Header.Numbers[i]
}

// Check refuses a move that could not be right, and returns how many entries it has. It reads little of the state.
func (m *Move) Check() (entries int64, _ error) {
	err := fault.Catch(func() {
		for i := range m.From.Plan.Stages {
			s := m.stage(i)
			s.checkLogs()
			for _, step := range s.steps() {
				entries += s.checkState(step)
			}
		}
	})
	return entries, err
}

func (s stage) checkState(step *plan.Step) (entries int64) {
	var holder *part // the first with entries
	for origin := range s.before {
		p := s.part(step, origin)
		if p.Header == nil {
			continue
		}
		if len(p.Header.Numbers) > len(p.Numbers) {
			fault.Halt(fmt.Errorf("state of step %q: %w: its header has more than this release knows of; run the newer release", step.Name, wire.ErrNewerFormat))
		}
		if slices.ContainsFunc(p.Present(), func(t *anatomy.Table) bool { return t.Scope == anatomy.Unfinished }) {
			fault.Halt(fmt.Errorf("%w: step %q has paused work", ErrUnsettled, step.Name))
		}
		switch entries += p.Header.Entries; {
		case p.Header.Entries == 0:
		case holder == nil:
			holder = &p
		case s.moves && holder.Shape.Layout != p.Shape.Layout:
			fault.Halt(fmt.Errorf("%w: some tasks of step %q store their windows %s and some %s, as releases chose, and those cannot be mixed; "+
				"give the step a new name to start it empty, or reprocess with `panestream reset`", wire.ErrIncompatible, step.Name, holder.Shape.Layout, p.Shape.Layout))
		}
	}
	return entries
}

func (s stage) checkLogs() {
	returns := s.Returns[s.old.Returns]
	for origin := range s.before {
		log := s.log(origin)
		if origin >= s.after && int(origin) < len(returns.Ends) && log.Returns(returns.ID) < returns.Ends[origin] {
			fault.Halt(fmt.Errorf("%w: dead letters that were sent back to %s are unread", ErrUnsettled, s.old.Returns))
		}
		for _, r := range log.Refusals {
			if s.moves && !r.Anywhere && (r.Key == nil || !s.placed()) {
				fault.Halt(fmt.Errorf("%w: a result that was set aside at %s may yet be retracted, and it cannot be told in which new task; "+
					"mend what fails there, send its dead letter back, run the application, and then rescale", wire.ErrIncompatible, r.Gate))
			}
		}
	}
}
