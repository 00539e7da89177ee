package task

import (
	"slices"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// Status returns the task's progress.
func (t *Task) Status() Status {
	s := Status{Stage: t.stage.Name, Partition: t.partition, Watermark: t.watermark()}
	if t.stalled != nil {
		s.Stalled = t.stalled.Error()
	}
	for _, op := range t.gated {
		if err := op.Stalled(); err != nil {
			s.Stalled = err.Error()
		}
	}
	for _, in := range t.inputs {
		_, caughtUp := in.caughtUp()
		s.Inputs = append(s.Inputs, InputStatus{
			Partition: in.partition, Position: in.position, Committed: in.committed,
			Watermark: in.watermark, Holder: in.inlet.Holder(),
			Idle: in.idleness.Idle, CaughtUp: caughtUp, Paused: in.paused,
			Awaited: in.declared.Awaited, Drifts: in.declared.Drifts, LastRecord: in.idleness.LastRecord,
		})
		if table := t.stillLoading(in.declared.After); table != nil {
			s.Inputs[len(s.Inputs)-1].WaitsFor = table.partition.Topic
		}
	}
	for _, st := range t.states[min(1, len(t.states)):] {
		step := StepStatus{
			Name: st.name, Watermark: s.Watermark, OutputWatermark: s.Watermark,
			Entries: st.account.Entries, CacheBytes: st.account.Used,
		}
		if st.timed != nil {
			step.Watermark, step.OutputWatermark = slices.Min(st.timed.in), st.timed.out
		}
		s.Steps = append(s.Steps, step)
	}
	return s
}

// Status is a copy of a task's progress, which another goroutine may keep.
type Status struct {
	Stage     string
	Partition int32
	Inputs    []InputStatus
	Steps     []StepStatus // the stateful ones
	Watermark int64        // the least of the inputs'
	Stalled   string       // why a record is waiting to be tried again, if one is
}

// InputStatus is the progress of one input partition.
type InputStatus struct {
	wire.Partition
	Position  int64 // the next offset to process
	Committed int64
	Watermark int64
	// Holder is the upstream task whose watermark is the least, for an input
	// whose watermark comes in band; otherwise, or before any has reported, -1.
	Holder     int32
	Idle       bool
	CaughtUp   bool
	Paused     bool  // it is too far ahead of another input
	Awaited    bool  // when idle it follows only its own topic
	Drifts     bool  // its watermark follows the clock when all input is quiet
	LastRecord int64 // the clock at its latest record, or when the task opened
	// WaitsFor is the topic of a table that must be loaded before this input is read, if any.
	WaitsFor string
}

// StepStatus is the progress of one stateful step.
type StepStatus struct {
	Name            string
	Watermark       int64
	OutputWatermark int64 // less than Watermark while panes or retractions are owed
	Entries         int64 // of committed state
	CacheBytes      int64
}

// Counts is what one commit did. Work that is replayed is counted once.
type Counts struct {
	In       map[string]int64 // data records, by topic
	Out      map[string]int64 // by topic, without changelogs and watermarks
	Rejected map[Rejection]int64
	Steps    map[string]StepCounts // by name, for stateful steps
	// Oldest is the least timestamp written to each sink topic, which tells
	// whether the topic's retention would delete a result at once.
	Oldest  map[string]int64
	Outside int64 // records outside Config.Between
	Replays int64 // times that a task went back to its last commit after a failure in user code
	// Unmatched counts the records that joins left out. It may be nil.
	Unmatched map[flow.Unmatched]int64
}

// A Rejection is a reason, and what was done about it.
type Rejection struct {
	Reason wire.Reason
	Policy Policy
}

// StepCounts is what one stateful step did.
type StepCounts struct {
	Panes                  [3]int64 // early, on time, late
	Retractions            int64
	Late                   int64 // records that were too late, wherever they went
	CacheHits, CacheMisses int64
}

// An Offset is an input position to commit.
type Offset struct {
	wire.Partition
	Offset   int64
	Metadata string // a wire.Progress
}

// A Peer is what a source partition last published with its committed offset.
// One that has published nothing is active, at wire.NoTime.
type Peer struct {
	wire.Partition
	wire.Progress
}
