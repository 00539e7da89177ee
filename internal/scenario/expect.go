package scenario

import (
	"cmp"
	"fmt"
	"slices"
)

func (r *reader) line() (l Line) {
	fields := []string{"scenario", "step", "kind", "key", "start", "end", "time", "value", "timing", "index", "last"}
	o := r.object("a line as --json prints it", fields, func(field string) {
		switch field {
		case "scenario":
			r.text()
		case "step":
			l.Step = int(r.atLeast(0))
		case "kind":
			l.Kind = r.oneOf(Pane, Retraction, Late)
		case "key":
			l.Key = r.key()
		case "start", "end":
			r.bound(&l.Span, field)
		case "time":
			l.Time = r.instant(new(bool))
		case "value":
			l.Value = r.value()
		case "timing":
			l.Timing = r.oneOf("early", "on-time", "late")
		case "index":
			l.Index = r.atLeast(0)
		case "last":
			l.Last = r.boolean()
		}
	})
	switch r.require(o, "step", "kind", "key", "value"); l.Kind {
	case Pane:
		r.require(o, "timing", "index", "last")
	case Late:
		r.require(o, "time")
	}
	return l
}

func (r *reader) total() (t Total) {
	r.require(r.object("a window with its value", []string{"start", "end", "value"}, func(field string) {
		if field == "value" {
			t.Value = r.value()
		} else {
			r.bound(&t.Span, field)
		}
	}), "value")
	return t
}

// bound reads a window's edge, which may lie beyond the limit on times.
func (r *reader) bound(s *Span, field string) {
	edge := &s.Start
	if field == "end" {
		edge = &s.End
	}
	if r.peek() == '"' {
		*edge = r.instant(new(bool))
	} else {
		*edge = r.value()
	}
}

// Check compares the output with the scenario's "expect" and "totals", if it has them.
func (s *Scenario) Check(lines []Line) error {
	if s.Expect != nil {
		if problem := difference(s.Expect, lines, func(l Line) string { return string(l.appendJSON(nil, nil)) }); problem != "" {
			return s.errorf("expect: %s", problem)
		}
	}
	if s.Totals != nil {
		as := notation{dated: s.datedEvents}
		show := func(t Total) string { return fmt.Sprintf("%s = %d", as.span(t.Span), t.Value) }
		if problem := difference(s.Totals, standing(lines), show); problem != "" {
			return s.errorf("totals: %s", problem)
		}
	}
	return nil
}

// difference names the first item that one list has more often than the other.
func difference[T comparable](want, got []T, show func(T) string) string {
	surplus := map[T]int{}
	for _, item := range want {
		surplus[item]--
	}
	for _, item := range got {
		surplus[item]++
	}
	missing := slices.IndexFunc(want, func(item T) bool { return surplus[item] < 0 })
	extra := slices.IndexFunc(got, func(item T) bool { return surplus[item] > 0 })
	switch {
	case missing >= 0 && extra >= 0:
		return fmt.Sprintf("%s is missing, and %s is unexpected", show(want[missing]), show(got[extra]))
	case missing >= 0:
		return show(want[missing]) + " is missing"
	case extra >= 0:
		return show(got[extra]) + " is unexpected"
	}
	return ""
}

// standing returns the panes of a second stage that were not retracted, in order of time.
func standing(lines []Line) (totals []Total) {
	times := map[Total]int{}
	for _, l := range lines {
		if l.Kind == Retraction {
			times[Total{l.Span, l.Value}]--
		} else {
			times[Total{l.Span, l.Value}]++
		}
	}
	for total, n := range times {
		totals = append(totals, slices.Repeat([]Total{total}, max(0, n))...)
	}
	slices.SortFunc(totals, func(a, b Total) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Value, b.Value)) })
	return totals
}
