package scenario

import (
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/panestream/panestream/internal/wire"
)

// Parse reads a file's scenarios, which follow one another or stand in an array.
// Its error gives the line, the column and the field of the first mistake.
func Parse(file string, from io.Reader) ([]*Scenario, error) {
	text, err := readText(file, from)
	if err != nil {
		return nil, err
	}
	r := newReader(file, text)
	var all []*Scenario
	one := func() {
		around := r.path
		r.path = nil // fields are named from their scenario
		all = append(all, r.scenario(len(all)))
		r.path = around
	}
	for at, first := r.next(); r.err == nil && at < len(text); at, first = r.next() {
		if first == '[' {
			r.array("scenarios", one)
		} else {
			one()
		}
	}
	if r.err != nil {
		return nil, r.err
	}
	if len(all) == 0 {
		return nil, fmt.Errorf(`%s: the file holds no scenario; the least is {"window": "global", "steps": []}`, file)
	}
	return all, nil
}

func (r *reader) scenario(position int) *Scenario {
	s := &Scenario{Name: "scenario-" + strconv.Itoa(position+1), Stage: Stage{Aggregate: "sum"}, RepeatOnTime: true}
	fields := []string{"name", "note", "window", "trigger", "aggregate", "lateness", "mode", "repeatOnTime", "steps", "then", "expect", "totals"}
	o := r.object("a scenario, which is an object", fields, func(field string) {
		switch field {
		case "name":
			s.Name = r.text()
		case "note":
			s.Note = r.text()
		case "window", "aggregate":
			r.stageField(&s.Stage, field)
		case "trigger":
			s.Trigger = r.wholeTrigger()
		case "lateness":
			s.Lateness = r.duration(0)
		case "mode":
			s.Mode = r.oneOf("discarding", "accumulating", "retracting")
		case "repeatOnTime":
			s.RepeatOnTime = r.boolean()
		case "steps":
			r.steps(s)
		case "then":
			s.Then = &Stage{Aggregate: "sum"}
			r.require(r.object("an object", []string{"window", "aggregate"}, func(field string) { r.stageField(s.Then, field) }), "window")
		case "expect":
			s.Expect = []Line{}
			r.array("an array of lines", func() { s.Expect = append(s.Expect, r.line()) })
		case "totals":
			s.Totals = []Total{}
			r.array("an array of totals", func() { s.Totals = append(s.Totals, r.total()) })
		}
	})
	if r.require(o, "window", "steps"); o.has("totals") && s.Then == nil {
		r.failAt(o.at, `"totals" are for a scenario with "then"; use "expect"`)
	}
	if r.err == nil {
		s.place = r.places.of(o.at)
		r.err = s.checkSize()
	}
	return s
}

func (r *reader) stageField(s *Stage, field string) {
	if field == "window" {
		s.Window = r.window()
	} else {
		s.Aggregate = r.oneOf("sum", "count", "min", "max")
	}
}

func (r *reader) window() (w Window) {
	const forms = `"global", {"fixed": d}, {"sliding": d, "every": d} or {"sessions": d}`
	if r.peek() != '{' {
		if token := r.token(); token != "global" {
			r.mismatch(forms, token)
		}
		return Window{Kind: "global"}
	}
	o := r.object(forms, []string{"fixed", "sliding", "sessions", "every", "offset"}, func(field string) {
		switch field {
		case "every":
			w.Every = r.duration(1)
		case "offset":
			w.Offset = r.duration(-maxDuration)
		default:
			if w.Kind != "" {
				r.fail("the window is already %s; give one kind", w.Kind)
			}
			w.Kind, w.Size = field, r.duration(1)
		}
	})
	switch {
	case r.err != nil:
	case w.Kind == "":
		r.failAt(o.at, "expected %s", forms)
	case w.Kind == "sliding" && !o.has("every"):
		r.require(o, "every")
	case w.Kind != "sliding" && o.has("every"):
		r.failAt(o.at, `"every" is for sliding windows; leave it out`)
	case w.Kind == "sessions" && o.has("offset"):
		r.failAt(o.at, `"offset" is for fixed and sliding windows; leave it out`)
	case w.Every > w.Size:
		r.failAt(o.at, `windows of %d ms every %d ms leave records in no window; make "every" at most "sliding"`, w.Size, w.Every)
	case w.overlap() > maxWindowsPerRecord:
		r.failAt(o.at, `a record would be in %d windows, and the limit is %d; make "every" longer`, w.overlap(), maxWindowsPerRecord)
	}
	return w
}

func (r *reader) steps(s *Scenario) {
	const forms = `{"key": k, "time": t, "value": n}, {"clock": t} or {"watermark": t}`
	fields := []string{"key", "time", "value", "clock", "watermark"}
	clock, watermark := int64(0), wire.NoTime
	r.array("an array of steps", func() {
		var step Step
		o := r.object(forms, fields, func(field string) {
			switch field {
			case "key":
				step.Key = r.key()
			case "time":
				step.Time = r.instant(&s.datedEvents)
			case "value":
				step.Value = r.value()
			case "clock":
				step.Kind, step.Time = Clock, r.instant(&s.datedClock)
				r.forward("clock", &clock, step.Time, s.datedClock)
			case "watermark":
				step.Kind, step.Time = Watermark, r.watermark(&s.datedEvents)
				r.forward("watermark", &watermark, step.Time, s.datedEvents)
			}
		})
		if len(o.fields) == 0 || step.Kind != Record && len(o.fields) > 1 {
			r.failAt(o.at, "a step is exactly one of %s", forms)
		} else if step.Kind == Record {
			r.require(o, "key", "time", "value")
		}
		s.Steps = append(s.Steps, step)
	})
}

func (r *reader) forward(what string, last *int64, next int64, dated bool) {
	if as := (notation{dated: dated}); next < *last {
		r.fail("the %s goes back from %s to %s; it may only stay or advance", what, as.time(*last), as.time(next))
	}
	*last = next
}

// checkSize refuses a scenario that would run for long, or whose sums could overflow.
func (s *Scenario) checkSize() error {
	var records int64
	var above, below uint64 // the sums of the positive and of the negative values
	windows, room := s.Window.overlap(), uint64(math.MaxInt64)
	sums := s.Aggregate == "sum"
	if s.Then != nil {
		if windows *= s.Then.Window.overlap(); s.Then.Aggregate == "sum" && s.Aggregate != "count" {
			sums, room = true, room/uint64(s.Window.overlap())
		}
	}
	for i, step := range s.Steps {
		if step.Kind != Record {
			continue
		}
		if records++; records*windows > maxPlacements {
			return s.errorf("steps[%d]: with %d windows for each record, the scenario passes the limit of %d records in windows; "+
				`use fewer records, or make "every" longer`, i, windows, maxPlacements)
		}
		if step.Value > 0 {
			above += uint64(step.Value)
		} else {
			below -= uint64(step.Value)
		}
		if sums && max(above, below) > room {
			return s.errorf("steps[%d].value: the values so far could add up to more than a 64-bit integer holds; use smaller ones", i)
		}
	}
	return nil
}
