package scenario

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
)

// A notation writes times as the scenario did: as numbers, or as dates.
type notation struct {
	dated bool
	day   string // the date of every step, which is then left out
}

// notations returns how the scenario's event times and its clock are written.
func (s *Scenario) notations() (events, clock notation) {
	days := map[string]bool{}
	day := ""
	for _, step := range s.Steps {
		if step.Kind == Clock && s.datedClock || step.Kind != Clock && s.datedEvents && step.Time != wire.EndOfTime {
			day = time.UnixMilli(step.Time).UTC().Format(time.DateOnly)
			days[day] = true
		}
	}
	if len(days) > 1 {
		day = ""
	}
	return notation{s.datedEvents, day}, notation{s.datedClock, day}
}

func (n notation) time(t int64) string {
	switch {
	case t == wire.EndOfTime:
		return "end"
	case t == wire.NoTime:
		return "-"
	case !n.dated:
		return strconv.FormatInt(t, 10)
	}
	text := time.UnixMilli(t).UTC().Format("2006-01-02T15:04:05.999Z")
	if short, ok := strings.CutPrefix(text, n.day+"T"); ok {
		return strings.TrimSuffix(short, "Z")
	}
	return text
}

func (n notation) span(s Span) string {
	if s.global() {
		return "global"
	}
	return "[" + n.time(s.Start) + ", " + n.time(s.End) + ")"
}

// printable quotes a user's text if it is empty, or could move a terminal's cursor or break XML.
func printable(text string) string {
	if text == "" || strings.TrimSpace(text) != text || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// summary answers the four questions in one line.
func (s *Scenario) summary() string {
	trigger := "at the watermark"
	if s.Trigger != nil {
		trigger = s.Trigger.String()
	}
	mode := "accumulating"
	if s.Window.Kind == "sessions" {
		mode = "retracting"
	}
	text := fmt.Sprintf("%s; %s; lateness %s; %s", s.describe(), trigger, millis.Format(s.Lateness), cmp.Or(s.Mode, mode))
	if s.Then != nil {
		text += "; then " + s.Then.describe()
	}
	return text
}

func (s Stage) describe() string {
	w := s.Window
	text := s.Aggregate + "; " + w.Kind
	if w.Kind != "global" {
		text += " " + millis.Format(w.Size)
	}
	if w.Every != 0 {
		text += " every " + millis.Format(w.Every)
	}
	if w.Offset != 0 {
		text += " offset " + millis.Format(w.Offset)
	}
	return text
}

// String describes the trigger, with early and late panes in their short form.
func (t *Trigger) String() string {
	if early, late, ok := t.earlyAndLate(); ok {
		return fmt.Sprintf("watermark(early %s, late %s)", early, late)
	}
	switch t.Op {
	case "watermark", "never":
		return t.Op
	case "count", "bytes", "match":
		return fmt.Sprintf("%s %d", t.Op, t.N)
	case "delay", "period":
		return t.Op + " " + millis.Format(t.N)
	}
	children := make([]string, len(t.Children))
	for i, child := range t.Children {
		children[i] = child.String()
	}
	return t.Op + "(" + strings.Join(children, ", ") + ")"
}

func (t *Trigger) earlyAndLate() (early, late *Trigger, ok bool) {
	if t.Op != "sequence" || len(t.Children) != 2 {
		return nil, nil, false
	}
	before, after := t.Children[0], t.Children[1]
	if before.Op != "until" || before.Children[0].Op != "repeat" || before.Children[1].Op != "watermark" || after.Op != "repeat" {
		return nil, nil, false
	}
	return before.Children[0].Children[0], after.Children[0], true
}
