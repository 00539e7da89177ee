package task

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

const growingState finding.Kind = "growing-state"

const (
	hour         = 3_600_000
	growingHours = 6
	leastGrowth  = 10_000 // entries, in one task
)

// A reading is a step's size at one commit.
type reading struct{ at, entries, watermark int64 }

// A trend has a reading for each of the last hours in which a step's state grew.
// Only a task that has caught up takes one, so a backlog is not taken for growth.
type trend []reading

// add returns the reading from which the state has grown steadily, if it has for long enough.
func (t *trend) add(now reading) (from reading, grown bool) {
	if n := len(*t); n > 0 {
		last := (*t)[n-1]
		if now.entries >= last.entries && now.at < last.at+hour {
			return from, false
		}
		if now.entries <= last.entries || now.at > last.at+2*hour {
			*t = (*t)[:0]
		}
	}
	if *t = append(*t, now); len(*t) <= growingHours {
		return from, false
	}
	from, second, previous := (*t)[0], (*t)[1], (*t)[growingHours-1]
	*t = slices.Delete(*t, 0, 1)
	// A set of keys that is filling up levels off.
	return from, now.entries-from.entries >= leastGrowth && 2*(now.entries-previous.entries) >= second.entries-from.entries
}

func (t *Task) watchSize(st *state) {
	for _, in := range t.inputs {
		if _, ok := in.caughtUp(); !ok {
			return
		}
	}
	now := reading{t.ctx.Now, st.account.Entries, wire.EndOfTime}
	if st.timed != nil {
		now.watermark = slices.Min(st.timed.in)
	}
	from, grown := st.trend.add(now)
	if !grown {
		return
	}
	remedy := st.endless(t.stage)
	if remedy == "" && now.watermark == from.watermark && now.watermark != wire.EndOfTime {
		remedy = "its watermark has not moved in that time, so nothing closes or expires; mend what holds that back, which the page and `panestream status` name"
	}
	if remedy == "" {
		return
	}
	t.ctx.Warn(growingState, st.name, func() string {
		return fmt.Sprintf("the state of step %q in task %d has only grown for %d hours, from %d entries to %d, and %s. `panestream state --step %s` shows its size and its largest keys",
			st.name, t.partition, (now.at-from.at)/hour, from.entries, now.entries, remedy, st.name)
	})
}

// endless returns the remedy if time alone will remove nothing from the state. Long windows and
// times to live are thus no cause for alarm. A step that follows a table is left to the table.
func (st *state) endless(stage *plan.Stage) (remedy string) {
	step := stage.Steps[slices.IndexFunc(stage.Steps, func(s *plan.Step) bool { return s.Shape != nil && s.Name == st.name })]
	switch s := st.Shape; {
	case (s.Kind == shape.Table || s.Kind == shape.Totals && !followsTable(step)) && st.lacks("x"):
		return "no row expires; give the table a TTL, or have rows deleted"
	case s.Kind == shape.Processor && st.lacks("x", "e", "c"):
		return "it has no timer and nothing that expires; give its states a TTL, or clear them from a timer"
	case s.Kind == shape.Rolling && s.Reach.Records && st.lacks("X"):
		return "each key keeps its last records for ever; use a frame of time"
	case s.Kind == shape.Windowed && s.Windows.Kind == shape.Global && st.lacks("x"):
		return "its window never ends; add window.TTL, or use windows that end"
	case s.Kind == shape.Windowed && s.Windows.Kind == shape.Count:
		return "each key's last window waits for more records; use fewer keys, or windows of time"
	}
	return ""
}

func followsTable(step *plan.Step) bool {
	if step.Writer != nil {
		return followsTable(step.Writer)
	}
	return slices.ContainsFunc(step.Inputs, func(in plan.Port) bool { return in.Step.KeepsRows() || followsTable(in.Step) })
}

// lacks reports that some tables of timers are empty.
func (st *state) lacks(tables ...string) bool {
	return !slices.ContainsFunc(tables, func(table string) bool {
		prefix := changelog.AppendTable(nil, table)
		last, err := st.replica.Last(prefix, wire.Successor(prefix))
		return last != nil || err != nil // the task's own reads report a failure
	})
}
