package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/panestream/panestream/internal/scenario"
)

func replayCommand() command {
	return command{
		name:    "replay",
		summary: "run scenario files, and show their panes",
		usage:   "[--json | --svg] [--scenario NAME] FILE...",
		help: `Runs each scenario on the library's own task code, with no broker, and prints a table
of its panes, retractions and records that are too late. The file "-" is standard input.
It fails if a scenario has "expect" or "totals", and the output differs. A scenario:

  {"window": {"fixed": "1m"}, "lateness": "5m", "trigger": {"early": {"count": 2}}, "steps": [
    {"key": "a", "time": "2026-01-01T12:00:10Z", "value": 5}, {"watermark": "end"}]}

docs/rules.md gives the format and its limits.`,
		operands: true,
		define: func(flags *flag.FlagSet) action {
			var r replay
			flags.BoolVar(&r.svg, "svg", false, "print an SVG picture of event time against processing time")
			flags.BoolVar(&r.crash, "crash", false, "crash and restore after every step, which must change nothing")
			flags.StringVar(&r.only, "scenario", "", "run only the scenario of this `name`")
			return r.run
		},
	}
}

type replay struct {
	svg, crash bool
	only       string

	out     *bufio.Writer
	picture scenario.Picture
	shown   int
}

// run goes on after a file or a scenario that fails, and reports them all.
func (r *replay) run(ctx context.Context, c *console) error {
	if len(c.operands) == 0 {
		return usagef(`name a scenario file, or "-" for standard input`)
	}
	if r.svg && c.json {
		return usagef("choose one of --json and --svg")
	}
	r.out = bufio.NewWriter(c.out)
	var errs []error
	for _, file := range c.operands {
		scenarios, err := readScenarios(c, file)
		errs = append(errs, err)
		for _, s := range scenarios {
			if r.only != "" && s.Name != r.only {
				continue
			}
			errs = append(errs, r.show(ctx, c, s))
			if err := errors.Join(r.out.Flush(), ctx.Err()); err != nil {
				return err
			}
		}
	}
	if r.svg && r.shown > 0 {
		errs = append(errs, r.picture.Write(c.out))
	}
	if err := errors.Join(errs...); err != nil || r.shown > 0 {
		return err
	}
	return usagef("no scenario is named %q", r.only)
}

func readScenarios(c *console, file string) ([]*scenario.Scenario, error) {
	if file == "-" {
		return scenario.Parse("standard input", c.in)
	}
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return scenario.Parse(printable(file), f)
}

func (r *replay) show(ctx context.Context, c *console, s *scenario.Scenario) error {
	lines, err := s.Run(ctx, r.crash)
	switch {
	case err != nil:
	case c.json:
		err = s.WriteJSON(r.out, lines)
	case r.svg:
		err = r.picture.Add(s, lines)
	default:
		if r.shown > 0 {
			fmt.Fprintln(r.out)
		}
		err = s.WriteTable(r.out, lines)
	}
	if err != nil {
		return err
	}
	r.shown++
	return s.Check(lines)
}
