package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/inspect"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

func stateCommand() command {
	return command{
		name:    "state",
		summary: "show the size of each step's state, its largest keys, or one key's windows and timers",
		usage:   "--brokers ADDRESSES --app-id ID [--step NAME [--task N] [--key KEY]]",
		help: `Lists an application's stateful steps with their sizes. --step shows one step's tasks and
largest keys, and --key what the step keeps for one key. Values are measured, and never shown.

It reads what is committed, whether the application runs or not. It copies one task's
changelog at a time to a temporary directory, so it takes about as long as a restore.`,
		define: func(flags *flag.FlagSet) action {
			s := state{target: defineTarget(flags), keyFormat: "text", task: everyPartition}
			flags.StringVar(&s.step, "step", "", "the step's `name`")
			flags.Func("task", "read only the task of this `number`", s.setTask)
			flags.Func("key", "the `key`, written as --key-format says", func(text string) error {
				s.keyText = &text
				return nil
			})
			flags.Var(&s.keyFormat, "key-format", "`format` of keys: "+formatHelp)
			flags.IntVar(&s.limit, "limit", 20, "the greatest `number` of keys, windows or timers to list")
			flags.StringVar(&s.tempDir, "temp-dir", "", "the `directory` for the copy, instead of the system's")
			return s.run
		},
	}
}

type state struct {
	*target
	step, tempDir string
	task          int32
	keyText       *string
	key           []byte
	keyFormat     format
	limit         int
}

func (s *state) setTask(text string) error {
	if _, err := fmt.Sscanln(text, &s.task); err != nil || s.task < 0 {
		return fmt.Errorf("want a number from 0, not %q", text)
	}
	return nil
}

func (s *state) run(ctx context.Context, c *console) (err error) {
	if s.step == "" && (s.keyText != nil || s.task != everyPartition) {
		return usagef("--key and --task need --step")
	}
	if s.limit < 1 {
		return usagef("--limit must be at least 1")
	}
	if s.keyText != nil {
		if s.key, err = s.keyFormat.parse(*s.keyText); err != nil {
			return usagef("--key %q is not of the --key-format %s", *s.keyText, s.keyFormat)
		}
	}
	return s.with(ctx, c, s.show)
}

func (s *state) show(ctx context.Context, c *console, k *cluster) error {
	if _, err := k.application(ctx, s.appID); err != nil {
		return err
	}
	now, err := k.addresses(ctx, s.appID)
	if err != nil {
		return err
	}
	changelogs := now.changelogs()
	steps := slices.Sorted(maps.Keys(changelogs))
	if tasks := now.partitions(changelogs[s.step]); s.step != "" && tasks == 0 {
		return exitf(exitNotFound, "%s has no state of a step %q; it has that of %q", s.appID, s.step, steps)
	} else if s.task >= tasks {
		return exitf(exitNotFound, "step %q has no task %d; its last is %d", s.step, s.task, tasks-1)
	}
	return withScratch(s.tempDir, func(db *disk.DB) error {
		read := func(step string) stepReader {
			return stepReader{k, db, step, changelogs[step], now.partitions(changelogs[step]), s.task}
		}
		switch {
		case s.keyText != nil:
			return s.showKey(ctx, c, read(s.step))
		case s.step != "":
			return s.showStep(ctx, c, read(s.step))
		}
		report := stateReport{AppID: s.appID, Steps: []stepState{}}
		for _, step := range steps {
			measured, _, err := read(step).measure(ctx, 0)
			if err != nil {
				return err
			}
			report.Steps = append(report.Steps, measured)
		}
		c.report(report, func() { report.print(c) })
		return nil
	})
}

// changelogs returns the topics of the stateful steps, by their names.
func (a addresses) changelogs() map[string]string {
	topics := map[string]string{}
	for topic := range a.topics {
		generation, ours := plan.GenerationOf(a.appID, topic)
		step, isChangelog := strings.CutSuffix(plan.Renamed(a.appID, topic, 0), "-changelog")
		if ours && isChangelog && generation == a.generation && !plan.IsWatermarkLog(topic) {
			topics[strings.TrimPrefix(step, a.appID+"-")] = topic
		}
	}
	return topics
}

// A stepReader reads one step's changelog.
type stepReader struct {
	cluster     *cluster
	db          *disk.DB
	step, topic string
	tasks, only int32
}

// each visits the committed state of the tasks, one at a time.
func (r stepReader) each(ctx context.Context, visit func(*inspect.State) error) error {
	for task := range r.tasks {
		if r.only != everyPartition && task != r.only {
			continue
		}
		copied := newPile(ctx, r.db, wire.Partition{Topic: r.topic, Index: task})
		err := r.cluster.scanPartition(ctx, r.topic, task, position{}, false, func(record *kgo.Record) error { return copied.Put(record.Key, record.Value) })
		if err != nil {
			return err
		}
		err = copied.Sorted(func(replica changelog.Replica) error {
			state, err := inspect.Open(task, replica)
			if err != nil {
				return err
			}
			return visit(state)
		})
		if err != nil {
			return fmt.Errorf("state of step %q in task %d: %w", r.step, task, err)
		}
	}
	return nil
}
