package diagnosis

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A FirstPane watches for an application's first window to fire, and says once
// what that waits for. The zero value is ready, for use by one goroutine.
type FirstPane struct {
	// Over says that there will be nothing more to tell.
	Over    bool
	inputAt int64 // the clock when a window's input was first seen, or 0
}

// A Wait is why a step that has had input has fired no window.
type Wait struct {
	Step    string
	Cause   Cause
	Message string
}

// Look takes a snapshot, with the records read by topic and the steps' counts so far.
// It returns a wait at most once: when input has been there for a few seconds.
func (f *FirstPane) Look(s *Snapshot, read map[string]int64, counts map[string]task.StepCounts) (_ Wait, ok bool) {
	var stage *plan.Stage
	var step *plan.Step
	anyWindows := false
	for _, st := range s.Plan.Stages {
		for _, candidate := range st.Steps {
			if !candidate.EndsInEventTime {
				continue
			}
			anyWindows, f.Over = true, f.Over || counts[candidate.Name].Panes != [3]int64{}
			if step == nil && s.runsHere(st) && s.hasInput(candidate, read) {
				stage, step = st, candidate
			}
		}
	}
	f.Over = f.Over || !anyWindows
	if f.Over || step == nil || s.State != runtime.Running {
		return Wait{}, false
	}
	if f.inputAt == 0 {
		f.inputAt = s.Now
	}
	// Any sooner, input that has stopped would still be explained as flowing.
	if s.Now-f.inputAt < notableMillis {
		return Wait{}, false
	}
	f.Over = true
	return Explain(s).ofFirstPane(stage, step), true
}

func (s *Snapshot) runsHere(stage *plan.Stage) bool {
	return slices.ContainsFunc(s.Stage(stage.Name), func(t runtime.TaskStatus) bool { return t.Running != nil })
}

// hasInput reports whether records have been read from some topic that leads to a step.
func (s *Snapshot) hasInput(step *plan.Step, read map[string]int64) bool {
	for _, stage := range s.Plan.Stages {
		for _, in := range stage.Inputs {
			if read[in.Topic] > 0 && leadsTo(in.Step, step) {
				return true
			}
		}
	}
	return false
}

// leadsTo follows a step's inputs back, across repartitions too.
func leadsTo(from, to *plan.Step) bool {
	seen := map[*plan.Step]bool{}
	var reaches func(*plan.Step) bool
	reaches = func(s *plan.Step) bool {
		if s == nil || seen[s] {
			return false
		}
		seen[s] = true
		return s == from || reaches(s.Writer) || slices.ContainsFunc(s.Inputs, func(in plan.Port) bool { return reaches(in.Step) })
	}
	return reaches(to)
}

func (e *Explainer) ofFirstPane(stage *plan.Stage, step *plan.Step) Wait {
	// The step's own watermark may be behind its stage's, such as after a join.
	watermark := wire.EndOfTime
	for _, t := range e.Stage(stage.Name) {
		for i := 0; t.Running != nil && i < len(t.Running.Steps); i++ {
			if status := t.Running.Steps[i]; status.Name == step.Name {
				watermark = min(watermark, status.Watermark)
			}
		}
	}
	message := "input has arrived, but no window has fired yet. A window is complete when the watermark reaches its end"
	if watermark == wire.NoTime {
		message += ", and there is no watermark yet"
	} else if IsTime(watermark) {
		message += ". The watermark is at " + wire.FormatTime(watermark)
		if len(step.Beats) > 0 { // the first is the windows' ends
			end := flow.Beats{Known: true, Times: step.Beats[:1]}.Next(watermark)
			message += fmt.Sprintf(", and the next end is %s later", Span(end-watermark))
		}
	}
	h := e.OfStage(stage.Name)
	message += ". " + h.Sentence()
	// This is said only once, so it must also cover what follows the wait for idleness.
	if _, holder := e.declared(h.Holder.Topic); h.awaitsIdleness && !holder.Drifts {
		message += " If all input then stays quiet, only a later record or the option topology.Drift moves the watermark further."
	}
	return Wait{Step: step.Name, Cause: h.Cause, Message: message}
}
