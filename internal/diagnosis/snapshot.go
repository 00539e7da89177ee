// Package diagnosis reads an instance's status as an operator would: whether it
// is healthy, and what holds each watermark back. Everything here is worked
// out from a [Snapshot], with no clock or connection of its own.
package diagnosis

import (
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/task/ledger"
)

// A Snapshot is an instance at one moment, with the settings that give its
// status a meaning. Times are milliseconds.
type Snapshot struct {
	runtime.Status
	Plan    *plan.Plan
	Now     int64
	Trouble ledger.Report

	IdleTimeout    int64 // for sources that set none; zero is 30 s, and negative never
	SessionTimeout int64
	Schedule       int64 // the interval of micro-batches, or 0
}

// Disconnected reports that the group has been silent for so long that it will
// have given the instance's tasks to others.
func (s *Snapshot) Disconnected() bool {
	return s.State == runtime.Running && s.Now-s.ConfirmedAt > s.SessionTimeout
}

// Stalled reports that some worker has been trying to commit for longer than a transaction may last.
func (s *Snapshot) Stalled() bool {
	return s.State == runtime.Running && s.StalledSince != 0 && s.Now-s.StalledSince > s.SessionTimeout
}

// Throttled reports that a broker has lately made the instance pause for a quota.
func (s *Snapshot) Throttled() bool {
	const quotaWindow = 11_000 // over which Kafka measures, by default
	return s.Throttling.Until != 0 && s.Now-s.Throttling.Until < quotaWindow
}

// LoadingGlobals reports that tasks wait for the first copy of the global tables.
func (s *Snapshot) LoadingGlobals() bool {
	return s.State == runtime.Running && len(s.Plan.Globals) > 0 && (!s.Globals.Begun || s.Globals.Left > 0)
}

// Stage returns a stage's tasks, by partition.
func (s *Snapshot) Stage(name string) []runtime.TaskStatus {
	for first, t := range s.Tasks {
		if t.Stage == name {
			return s.Tasks[first : first+int(s.Layout.Tasks[name])]
		}
	}
	return nil
}

// A Phase is what this instance is doing for a task.
type Phase string

// The phases, as they appear in metric labels and the JSON status.
const (
	Running   Phase = "running"
	Retrying  Phase = "retrying" // running, with a record that waits for an outside service
	Restoring Phase = "restoring"
	Incoming  Phase = "incoming" // warming up, to take the task over
	Standby   Phase = "standby"
	Absent    Phase = "absent"
)

// PhaseOf returns a task's phase.
func PhaseOf(t *runtime.TaskStatus) Phase {
	switch {
	case t.Running != nil && t.Running.Stalled != "":
		return Retrying
	case t.Running != nil:
		return Running
	case t.Role == runtime.Active:
		return Restoring
	case t.Role == runtime.Successor:
		return Incoming
	case t.Role == runtime.Standby:
		return Standby
	}
	return Absent
}

// Lag returns how many offsets of a running task's nth input are unread, if
// the broker has said where the partition ends.
func Lag(t *runtime.TaskStatus, n int) (offsets int64, known bool) {
	if t.Ends[n] < 0 {
		return 0, false
	}
	return max(t.Ends[n]-t.Running.Inputs[n].Position, 0), true
}

// declared returns the plan's description of an input, and the stage that reads it.
func (s *Snapshot) declared(topic string) (*plan.Stage, *plan.Input) {
	for _, stage := range s.Plan.Stages {
		for _, in := range stage.Inputs {
			if in.Topic == topic {
				return stage, in
			}
		}
	}
	return nil, nil
}

// slowest returns the place of the input whose watermark is the task's.
func slowest(inputs []task.InputStatus) (n int) {
	for i, in := range inputs {
		// Of equals, an idle one only follows the other.
		if least := inputs[n]; in.Watermark < least.Watermark || in.Watermark == least.Watermark && least.Idle && !in.Idle {
			n = i
		}
	}
	return n
}
