// Package plan cuts a topology's graph of steps into stages, and works out the
// topics and partition counts that they need.
package plan

import (
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
)

// A Plan is a valid topology, bound to an application id.
type Plan struct {
	AppID      string
	Generation int      // of its internal topics
	Stages     []*Stage // in the order of their first steps
	DeadLetter string   // topic
	Globals    []string // topics that every instance copies whole before it processes
	GlobalRows map[string]GlobalRows
	// NeedsEnd explains each step that emits nothing until its input ends. It
	// is nil if there is none, and a mistake unless the run is a batch.
	NeedsEnd error
	// Warnings is what the builder finds doubtful, but accepts.
	Warnings []finding.Finding
	Beats    flow.Beats // of all steps

	graph   *Graph
	members map[string][]string // of each set that has any
	edges   map[*Step][]edge    // that leave each step
	stamped map[*Step]bool
	keyForm *KeyForm // or nil
}

// A Stage is the steps between repartitions. Task n of a stage reads partition
// n of each input that has one, and owns partition n of each changelog.
type Stage struct {
	Name   string // stable while the stage's first input is
	Inputs []*Input
	Steps  []*Step // upstream first
	// Changelogs are compacted topics with one partition for each task. The
	// first holds the task's watermarks; the others belong to stateful steps.
	Changelogs   []string
	Repartitions []string // the repartition topics that it writes
	Sinks        []Sink   // the user's topics that it writes, as far as they are known
	Stateful     bool
	// Returns is the topic of the dead letters that are sent back to its gates. It need not exist.
	Returns string
	Ways    map[*Step][][]flow.Way // for each step's outputs
	// Awaited says that each of its commits may let a later stage or application go on.
	Awaited bool
	// Acts says that it runs user code for its effects, which a crash repeats back to the last commit.
	Acts bool

	leadsTo []*Step // its own steps and all later ones
}

// An InputKind tells where an input's watermark comes from.
type InputKind uint8

// The kinds of input.
const (
	Source      InputKind = iota // a user's topic; from its records
	Repartition                  // this application's topic; in band
	Link                         // another application's results; in band
)

// An Input is a topic that a stage reads.
type Input struct {
	Topic string
	Kind  InputKind
	Set   *Set // of which it is one, or nil
	// StartAt is where a partition without a committed offset begins: Earliest,
	// Latest, or the first record at or after a timestamp.
	StartAt int64
	// SkipLost continues at the log's start when unread records were deleted.
	SkipLost bool
	// IdleTimeout is in milliseconds. Zero is the application's; negative, never.
	IdleTimeout int64
	Awaited     bool // its idle partitions follow only its own
	Drifts      bool // its watermark follows the clock when all input is quiet
	ByKey       bool // its producers are said to place keys by murmur2
	// Ordered says that its stage has no state, but that a later step needs each key's records in the order of the
	// log, or in one place. They are in two partitions when it grows, so the stage cannot just follow.
	Ordered bool
	// FollowsClock says that its event times are clock readings, so it needs no record to move on.
	FollowsClock bool
	Disorder     int64 // how far its watermark trails its records, if that is fixed
	KeepsKeyIDs  bool
	KeyFormat    string
	// Follows has the topics whose partitions its idle ones follow.
	Follows []string
	// After has the inputs of the stage that must have caught up before a record of this one is read.
	After []*Input
	// Beats are known if its on-time records can give no result between two of them.
	Beats flow.Beats

	Step *Step
}

// Values of Input.StartAt, as in Kafka's ListOffsets.
const (
	Earliest int64 = -2
	Latest   int64 = -1
)

// A Sink is a user's topic that a stage writes.
type Sink struct {
	Topic string
	Link  bool // it must not be compacted
}

// A Layout gives a plan its partition counts.
type Layout struct {
	Tasks      map[string]int32 // by stage name
	Partitions map[string]int32 // of every input, repartition and changelog topic
}

// ReadsOneTopic reports that the stage's count of tasks is that of one topic's partitions, whichever topics exist.
func (s *Stage) ReadsOneTopic() bool { return len(s.Inputs) == 1 && s.Inputs[0].Set == nil }

// InputOf returns the first input that a step reads, or nil. Only a set has more.
func (s *Stage) InputOf(step *Step) *Input {
	for _, in := range s.Inputs {
		if in.Step == step {
			return in
		}
	}
	return nil
}

// Combiner returns what the step behind a repartition's reader offers for
// aggregating ahead of it, or nil if any other step needs the records too.
func (p *Plan) Combiner(reader *Step) any {
	var takers []*Step
	for _, stage := range p.Stages {
		for _, s := range stage.Steps {
			for _, in := range s.Inputs {
				if in.Step == reader {
					takers = append(takers, s)
				}
			}
		}
	}
	if len(takers) != 1 {
		return nil
	}
	return takers[0].Combine
}
