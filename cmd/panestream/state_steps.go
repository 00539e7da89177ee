package main

import (
	"cmp"
	"context"
	"strconv"

	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/inspect"
	"github.com/panestream/panestream/internal/wire"
)

const onlyLabelled = "An earlier release wrote some of this state, so only its size is known. Its keys appear once this release has run."

type stateReport struct {
	AppID string      `json:"app_id"`
	Steps []stepState `json:"steps"`
}

type stepState struct {
	Step        string `json:"step"`
	Topic       string `json:"topic"`
	Kind        string `json:"kind,omitempty"`
	Description string `json:"description,omitempty"`
	stateSize
	Tasks   []taskState `json:"tasks"`
	Largest []keySize   `json:"largest_keys,omitzero"`
}

type stateSize struct {
	anatomy.Size
	Keys *int64 `json:"keys"` // nil if some state does not say what its keys are
}

type taskState struct {
	Task int32 `json:"task"`
	stateSize
}

type keySize struct {
	Key  *string `json:"key"`
	Task int32   `json:"task"`
	anatomy.Size
}

// measure returns the step's sizes, and so many of its largest keys.
func (r stepReader) measure(ctx context.Context, limit int) (stepState, []inspect.KeySize, error) {
	step := stepState{Step: r.step, Topic: r.topic}
	largest, sorter, known := inspect.NewLargest(limit), newPile(ctx, r.db, wire.Partition{Topic: "sizes"}), true
	err := r.each(ctx, func(s *inspect.State) (err error) {
		task, before := taskState{Task: s.Task}, largest.Total
		if task.Size, err = s.Size(); err != nil {
			return err
		}
		if err := s.Rank(largest, sorter); err != nil {
			return err
		}
		if s.Shape != nil {
			step.Kind = string(s.Shape.Kind)
		}
		if s.Shape != nil || task.Entries == 0 {
			task.Keys = new(largest.Total - before)
		}
		step.Add(task.Size)
		step.Description, step.Tasks, known = cmp.Or(step.Description, s.Label), append(step.Tasks, task), known && task.Keys != nil
		return nil
	})
	if known {
		step.Keys = &largest.Total
	}
	return step, largest.First(), err
}

func (s *state) showStep(ctx context.Context, c *console, r stepReader) error {
	step, largest, err := r.measure(ctx, s.limit)
	if err != nil {
		return err
	}
	step.Largest = []keySize{}
	for _, k := range largest {
		step.Largest = append(step.Largest, keySize{s.keyFormat.show(k.Key), k.Task, k.Size})
	}
	c.report(step, func() { step.print(c) })
	return nil
}

func (r stateReport) print(c *console) {
	if len(r.Steps) == 0 {
		c.printf("%s has no stateful step.\n", r.AppID)
		return
	}
	rows, known := [][]string{{"STEP", "KIND", "TASKS", "KEYS", "ENTRIES", "BYTES"}}, true
	for _, s := range r.Steps {
		rows = append(rows, s.columns(printable(s.Step), printable(cmp.Or(s.Kind, "-")), strconv.Itoa(len(s.Tasks))))
		known = known && s.Keys != nil
	}
	if c.table(rows); !known {
		c.printf("%s\n", onlyLabelled)
	}
}

func (s stepState) print(c *console) {
	c.printf("%s: %s\n\n", printable(s.Step), printable(cmp.Or(s.Description, "nothing is stored yet")))
	rows := [][]string{{"TASK", "KEYS", "ENTRIES", "BYTES"}}
	for _, t := range s.Tasks {
		rows = append(rows, t.columns(number(int64(t.Task))))
	}
	if c.table(rows); s.Keys == nil {
		c.printf("%s\n", onlyLabelled)
	}
	rows = [][]string{{"LARGEST KEYS", "TASK", "ENTRIES", "BYTES"}}
	for _, k := range s.Largest {
		rows = append(rows, []string{orNull(k.Key), number(int64(k.Task)), number(k.Entries), number(k.Bytes)})
	}
	c.section(rows, 0)
}

func (s stateSize) columns(first ...string) []string {
	keys := "?"
	if s.Keys != nil {
		keys = number(*s.Keys)
	}
	return append(first, keys, number(s.Entries), number(s.Bytes))
}

func number(n int64) string { return strconv.FormatInt(n, 10) }

// section prints a table that has rows under its heading, and says how many were left out.
func (c *console) section(rows [][]string, more int64) {
	if len(rows) > 1 {
		c.printf("\n")
		c.table(rows)
	}
	if more > 0 {
		c.printf("And %d more; raise --limit to see them.\n", more)
	}
}
