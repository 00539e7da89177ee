package scenario

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/panestream/panestream/internal/wire"
)

// WriteTable writes the lines for people, each with the clock and the watermark of its step.
func (s *Scenario) WriteTable(w io.Writer, lines []Line) error {
	events, clocks := s.notations()
	heading := printable(s.Name) + ": " + s.summary()
	if events.day != "" {
		heading += "; times on " + events.day + " UTC"
	}
	if len(lines) == 0 {
		heading += "\nno output"
	}
	if _, err := fmt.Fprintln(w, heading); err != nil || len(lines) == 0 {
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "STEP\tCLOCK\tWATERMARK\tKEY\tWINDOW\tVALUE\tOUTPUT")
	clock, watermark, next := "-", wire.NoTime, 0
	for _, l := range lines {
		for ; next <= l.Step; next++ {
			if step := s.Steps[next]; step.Kind == Clock {
				clock = clocks.time(step.Time)
			} else if step.Kind == Watermark {
				watermark = step.Time
			}
		}
		where, what := events.span(l.Span), l.Kind
		switch l.Kind {
		case Late:
			where, what = "at "+events.time(l.Time), "too late"
		case Pane:
			if what = fmt.Sprintf("%s pane %d", l.Timing, l.Index); l.Last {
				what += ", last"
			}
		}
		cells := []string{strconv.Itoa(l.Step), clock, events.time(watermark), printable(l.Key), where, strconv.FormatInt(l.Value, 10), what}
		if _, err := fmt.Fprintln(table, strings.Join(cells, "\t")); err != nil {
			return err
		}
	}
	return table.Flush()
}
