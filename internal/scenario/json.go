package scenario

import (
	"encoding/json"
	"fmt"
	"io"
)

// WriteJSON writes each line as a JSON object.
func (s *Scenario) WriteJSON(w io.Writer, lines []Line) error {
	name := quoteJSON(s.Name)
	var text []byte
	for _, l := range lines {
		text = append(l.appendJSON(text[:0], name), '\n')
		if _, err := w.Write(text); err != nil {
			return err
		}
	}
	return nil
}

func quoteJSON(text string) []byte {
	quoted, _ := json.Marshal(text) // a string cannot fail
	return quoted
}

// appendJSON writes the fields of the line's kind, after the scenario's quoted name if it is given.
func (l Line) appendJSON(dst, scenario []byte) []byte {
	if dst = append(dst, '{'); scenario != nil {
		dst = fmt.Appendf(dst, `"scenario":%s,`, scenario)
	}
	dst = fmt.Appendf(dst, `"step":%d,"kind":%q,"key":%s`, l.Step, l.Kind, quoteJSON(l.Key))
	if l.Kind == Late {
		dst = fmt.Appendf(dst, `,"time":%d`, l.Time)
	} else if !l.global() {
		dst = fmt.Appendf(dst, `,"start":%d,"end":%d`, l.Start, l.End)
	}
	if dst = fmt.Appendf(dst, `,"value":%d`, l.Value); l.Kind == Pane {
		dst = fmt.Appendf(dst, `,"timing":%q,"index":%d,"last":%t`, l.Timing, l.Index, l.Last)
	}
	return append(dst, '}')
}
