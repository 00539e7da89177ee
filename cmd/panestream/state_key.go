package main

import (
	"cmp"
	"context"

	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/inspect"
	"github.com/panestream/panestream/internal/wire"
)

type keyReport struct {
	Step  string     `json:"step"`
	Key   *string    `json:"key"`
	Tasks []keyState `json:"tasks"` // more than one only if the key is split
	// Unsearched lists the tasks whose state does not say what its keys are.
	Unsearched []int32 `json:"unsearched_tasks,omitempty"`
}

type keyState struct {
	Task int32 `json:"task"`
	anatomy.Size
	Parts       []inspect.Part `json:"parts"`
	Windows     []windowState  `json:"windows"`
	MoreWindows int64          `json:"more_windows,omitempty"`
	Timers      []timerState   `json:"timers"`
	MoreTimers  int64          `json:"more_timers,omitempty"`
}

type windowState struct {
	Form        inspect.Form `json:"form"`
	Start       string       `json:"start,omitempty"`
	End         string       `json:"end,omitempty"`
	FirstRecord *int64       `json:"first_record,omitempty"`
	Panes       int64        `json:"panes"`
	Bytes       int64        `json:"bytes"`
}

type timerState struct {
	Time   string `json:"time"`
	Domain string `json:"domain"`
	Part   string `json:"part"`
	Name   string `json:"name,omitempty"`
}

func (s *state) showKey(ctx context.Context, c *console, r stepReader) error {
	report := keyReport{Step: r.step, Key: s.keyFormat.show(s.key), Tasks: []keyState{}}
	err := r.each(ctx, func(task *inspect.State) error {
		if task.Shape == nil && task.Label != "" {
			report.Unsearched = append(report.Unsearched, task.Task)
		}
		found, err := task.Key(s.key, s.limit)
		if err == nil && found.Entries > 0 {
			report.Tasks = append(report.Tasks, keyStateOf(task.Task, found))
		}
		return err
	})
	if err == nil {
		c.report(report, func() { report.print(c) })
	}
	return err
}

func keyStateOf(task int32, k *inspect.Key) keyState {
	s := keyState{Task: task, Size: k.Size, Parts: k.Parts, Windows: []windowState{}, Timers: []timerState{}}
	for _, w := range k.Windows.First() {
		shown := windowState{Form: w.Form, Panes: w.Panes, Bytes: w.Bytes}
		switch {
		case w.Form == inspect.Counted:
			shown.FirstRecord = &w.Start
		case w.Form == inspect.Slice:
			shown.Start = wire.FormatTime(w.Start)
		case w.End != wire.EndOfTime: // the global window has no bounds
			shown.Start, shown.End = wire.FormatTime(w.Start), wire.FormatTime(w.End)
		}
		s.Windows = append(s.Windows, shown)
	}
	for _, t := range k.Timers.First() {
		shown := timerState{wire.FormatTime(t.At), "event-time", t.About, t.Name}
		if t.Clock {
			shown.Domain = "clock"
		}
		s.Timers = append(s.Timers, shown)
	}
	s.MoreWindows, s.MoreTimers = k.Windows.Total-int64(len(s.Windows)), k.Timers.Total-int64(len(s.Timers))
	return s
}

func (r keyReport) print(c *console) {
	for _, t := range r.Tasks {
		c.printf("Key %s of %s is in task %d. Entries: %d. Bytes: %d.\n", orNull(r.Key), printable(r.Step), t.Task, t.Entries, t.Bytes)
		t.print(c)
	}
	if len(r.Unsearched) > 0 {
		c.printf("Tasks %v were not searched. %s\n", r.Unsearched, onlyLabelled)
	} else if len(r.Tasks) == 0 {
		c.printf("%s has nothing for the key %s. A key is its codec's bytes, such as JSON with its quotes; without --key, some are listed.\n", printable(r.Step), orNull(r.Key))
	}
}

func (s keyState) print(c *console) {
	rows := [][]string{{"PART", "ENTRIES", "BYTES"}}
	for _, p := range s.Parts {
		rows = append(rows, []string{printable(p.Name), number(p.Entries), number(p.Bytes)})
	}
	c.section(rows, 0)
	rows = [][]string{{"FORM", "START", "END", "PANES", "BYTES"}}
	for _, w := range s.Windows {
		if w.FirstRecord != nil {
			w.Start = "record " + number(*w.FirstRecord)
		}
		rows = append(rows, []string{string(w.Form), cmp.Or(w.Start, "-"), cmp.Or(w.End, "-"), number(w.Panes), number(w.Bytes)})
	}
	c.section(rows, s.MoreWindows)
	rows = [][]string{{"TIMER", "DOMAIN", "PART", "NAME"}}
	for _, t := range s.Timers {
		rows = append(rows, []string{t.Time, t.Domain, t.Part, printable(cmp.Or(t.Name, "-"))})
	}
	c.section(rows, s.MoreTimers)
}
