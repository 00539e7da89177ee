package shape

import (
	"fmt"
	"strings"
	"time"
)

// A label is a shape on one line, in the changelog's header. It is all that the first
// release stored, and all that it reads. So this file is a stored format, and a golden
// test pins it: no word of it may change.

// Label returns the shape's label.
func (s *Shape) Label() string {
	keys, values := strings.Join(s.Keys, " and "), strings.Join(s.Values, " and ")
	folds := s.Aggregate + " as " + s.Accumulator
	var parts []string
	switch s.Kind {
	case Windowed:
		parts = []string{s.Windows.Label(), folds, s.Mode, s.Trigger.Label(), "keys as " + keys, string(s.Layout)}
	case Rolling:
		parts = []string{"rolling " + s.Reach.frame(), folds, s.Variant, "values as " + values, "keys as " + keys, layout1}
	case Table:
		parts = []string{"table", "rows as " + values, "keys as " + keys, layout1}
	case Totals:
		parts = []string{"aggregate-table", folds, "rows as " + values, "keys as " + keys, layout1}
	case TableJoin, ForeignJoin:
		parts = []string{s.Variant + "-" + string(s.Kind), "rows as " + values, "keys as " + keys, layout1}
	case Subscribers:
		parts = []string{"subscribers in slots", "keys as " + keys, layout1}
	case StreamJoin:
		parts = []string{s.Variant + " " + s.match(), values, "keys as " + keys, layout1}
	case AsOfJoin:
		parts = []string{"join-as-of", values, "keys as " + keys, layout1}
	case Processor:
		parts = []string{s.Variant, "keys as " + keys}
	case Delivery:
		parts = []string{"delivery 1"}
	case RowWindows:
		parts = []string{"latest windows 1"}
	case Positions:
		parts = []string{"watermarks"}
	case Repartition:
		parts = []string{"keys as " + keys, "values as " + values}
	}
	return strings.Join(parts, "; ")
}

const layout1 = "layout 1"

// Label returns the windows' part of a label.
func (w *Windows) Label() (label string) {
	switch w.Kind {
	case Custom:
		label = w.Name
	case Global:
		label = "global"
	case Sliding:
		if label = "fixed " + duration(w.Size); w.Every != w.Size {
			label = "sliding " + duration(w.Size) + " every " + duration(w.Every)
		}
	case Calendar:
		label = w.Name + " in " + w.Zone
	case Sessions:
		label = "sessions " + duration(w.Size)
	case DynamicSessions:
		label = "sessions by record"
	case Count:
		label = fmt.Sprintf("%d records every %d", w.Size, w.Every)
	}
	if w.Offset != 0 {
		label += " offset " + duration(w.Offset)
	}
	if w.Phased {
		label += " phased by key"
	}
	if w.Longest > 0 {
		label += " at most " + duration(w.Longest)
	}
	if w.Cumulating > 0 {
		label += " cumulating every " + duration(w.Cumulating)
	}
	return label
}

// Label returns the trigger's part of a label.
func (t *Trigger) Label() string {
	if t.Op == "pattern" {
		return "pattern " + t.Format
	} else if len(t.Children) == 0 {
		return t.Op
	}
	parts := make([]string, len(t.Children))
	for i := range t.Children {
		parts[i] = t.Children[i].Label()
	}
	return t.Op + "(" + strings.Join(parts, ", ") + ")"
}

// Label returns what a processor stores of a piece of its state.
func (s State) Label() string {
	if s.IDs != "" {
		return s.Kind + " as " + s.IDs + " to " + s.Values
	}
	return s.Kind + " as " + s.Values
}

func (r *Reach) frame() string {
	if r.Records {
		return fmt.Sprintf("%d records preceding", r.Before)
	}
	return duration(r.Before) + " preceding"
}

func (s *Shape) match() string {
	switch {
	case s.Windows != nil:
		return "in " + s.Windows.Label()
	case s.Reach == nil: // the builder reports it
		return ""
	case s.Reach.Eager:
		return "while alive for " + duration(s.Reach.After+1)
	}
	offset := func(millis int64, direction, opposite string) string {
		if millis < 0 {
			millis, direction = -millis, opposite
		}
		return duration(millis) + " " + direction
	}
	return "from " + offset(s.Reach.Before, "before", "after") + " to " + offset(s.Reach.After, "after", "before")
}

// duration is not shared with messages, which are free to write times otherwise.
func duration(millis int64) string {
	text := (time.Duration(millis) * time.Millisecond).String()
	for _, ending := range [...]string{"m0s", "h0m"} {
		if strings.HasSuffix(text, ending) {
			text = text[:len(text)-2]
		}
	}
	return text
}
