package scenario

import (
	"maps"
	"math"
	"slices"
	"strconv"
)

// This file follows docs/rules.md sentence by sentence, and shares no code with
// the engine. It keeps every record, and looks at every window in every step.

type model struct {
	*Scenario
	step             int
	clock, watermark int64
	windows          []*modelWindow
	expiredEnds      map[string]int64
	lines            []Line
}

type modelWindow struct {
	Span
	key           string
	all, pending  []int64
	pendingOnTime bool
	index         int64
	standing      []Line
	progress      progress
}

func runModel(s *Scenario) []Line {
	m := &model{Scenario: s, watermark: math.MinInt64, expiredEnds: map[string]int64{}}
	for i, step := range s.Steps {
		switch m.step = i; step.Kind {
		case Record:
			m.record(step)
		case Clock:
			m.moveClock(step.Time)
		case Watermark:
			m.moveWatermark(step.Time)
		}
	}
	return m.lines
}

func (m *model) trigger() *Trigger {
	if m.Trigger == nil {
		return defaultTrigger
	}
	return m.Trigger
}

var defaultTrigger = node("repeat", node("watermark"))

func (m *model) mode() string {
	if m.Mode == "" && m.Window.Kind == "sessions" {
		return "retracting"
	}
	return m.Mode
}

func (m *model) complete(w Span) bool {
	return m.watermark == math.MaxInt64 || !w.global() && m.watermark >= w.End
}

func (m *model) expired(w Span) bool {
	return m.watermark == math.MaxInt64 || !w.global() && m.watermark >= w.End+m.Lateness
}

// spansOf tries every start that could hold t.
func spansOf(w Window, t int64) (spans []Span) {
	if w.Kind == "global" {
		return []Span{{}}
	}
	every := w.Every
	if w.Kind == "fixed" {
		every = w.Size
	}
	for start := t - w.Size + 1; start <= t; start++ {
		if (start-w.Offset)%every == 0 {
			spans = append(spans, Span{start, start + w.Size})
		}
	}
	return spans
}

func (m *model) record(r Step) {
	var joined []*modelWindow
	if m.Window.Kind == "sessions" {
		joined = m.session(r)
	} else {
		for _, span := range slices.DeleteFunc(spansOf(m.Window, r.Time), m.expired) {
			i := slices.IndexFunc(m.windows, func(w *modelWindow) bool { return w.key == r.Key && w.Span == span })
			if i < 0 {
				i, m.windows = len(m.windows), append(m.windows, &modelWindow{Span: span, key: r.Key, progress: progress{}})
			}
			joined = append(joined, m.windows[i])
		}
	}
	if len(joined) == 0 {
		m.lines = append(m.lines, Line{Step: m.step, Kind: Late, Key: r.Key, Time: r.Time, Value: r.Value})
	}
	for _, w := range joined {
		w.all, w.pending = append(w.all, r.Value), append(w.pending, r.Value)
		w.pendingOnTime = w.pendingOnTime || !m.complete(w.Span)
		w.progress.see(m.trigger(), m.clock, r.Value, int64(len(strconv.FormatInt(r.Value, 10))))
		m.consult(w, false)
	}
}

func (m *model) session(r Step) []*modelWindow {
	proposal := Span{r.Time, r.Time + m.Window.Size}
	merged := &modelWindow{Span: proposal, key: r.Key}
	var parts []*modelWindow
	inside := false
	for _, w := range m.windows {
		if w.key == r.Key && w.Start < proposal.End && proposal.Start < w.End {
			parts, inside = append(parts, w), inside || w.Start <= r.Time && r.Time < w.End
			merged.Span = Span{min(merged.Start, w.Start), max(merged.End, w.End)}
		}
	}
	if end, ok := m.expiredEnds[r.Key]; !inside && (m.expired(proposal) || ok && r.Time < end) {
		return nil
	}
	if len(parts) == 1 && parts[0].Span == merged.Span {
		return parts
	}
	var states []progress
	for _, w := range parts {
		merged.all, merged.pending = append(merged.all, w.all...), append(merged.pending, w.pending...)
		merged.standing, states = append(merged.standing, w.standing...), append(states, w.progress)
		merged.pendingOnTime = merged.pendingOnTime || w.pendingOnTime
	}
	merged.progress = mergeProgress(m.trigger(), states, m.complete(merged.Span))
	m.windows = append(slices.DeleteFunc(m.windows, func(w *modelWindow) bool { return slices.Contains(parts, w) }), merged)
	return []*modelWindow{merged}
}

func (m *model) moveClock(to int64) {
	from := m.clock
	m.clock = to
	for _, w := range m.windows {
		if slices.ContainsFunc(slices.Collect(maps.Values(w.progress)), func(l leafState) bool {
			return l.timed && from < l.deadline && l.deadline <= to
		}) {
			m.consult(w, false)
		}
	}
}

func (m *model) moveWatermark(to int64) {
	incomplete := slices.DeleteFunc(slices.Clone(m.windows), func(w *modelWindow) bool { return m.complete(w.Span) })
	m.watermark = to
	for _, w := range incomplete {
		if m.complete(w.Span) {
			m.consult(w, true)
		}
	}
	m.windows = slices.DeleteFunc(m.windows, func(w *modelWindow) bool {
		if !m.expired(w.Span) {
			return false
		}
		if len(w.pending) > 0 {
			m.emit(w, false)
		}
		if end, ok := m.expiredEnds[w.key]; !ok || end < w.End {
			m.expiredEnds[w.key] = w.End
		}
		return true
	})
}

func (m *model) consult(w *modelWindow, atCompletion bool) {
	fired := w.progress.consult(m.trigger(), moment{m.clock, m.complete(w.Span)})
	if fired && (len(w.pending) > 0 || atCompletion && m.RepeatOnTime && m.mode() != "discarding") {
		m.emit(w, atCompletion)
	}
}

func (m *model) emit(w *modelWindow, atCompletion bool) {
	l := Line{Step: m.step, Kind: Pane, Key: w.key, Span: w.Span, Value: aggregate(m.Aggregate, w.all), Timing: "late", Index: w.index}
	if l.Last = m.expired(w.Span); !m.complete(w.Span) {
		l.Timing = "early"
	} else if atCompletion || w.pendingOnTime {
		l.Timing = "on-time"
	}
	switch m.mode() {
	case "discarding":
		l.Value = aggregate(m.Aggregate, w.pending)
	case "retracting":
		for _, old := range w.standing {
			m.lines = append(m.lines, Line{Step: m.step, Kind: Retraction, Key: old.Key, Span: old.Span, Value: old.Value})
		}
	}
	m.lines = append(m.lines, l)
	w.pending, w.pendingOnTime, w.index, w.standing = nil, false, w.index+1, []Line{l}
}

func aggregate(name string, values []int64) (sum int64) {
	switch name {
	case "count":
		return int64(len(values))
	case "min":
		return slices.Min(values)
	case "max":
		return slices.Max(values)
	}
	for _, v := range values {
		sum += v
	}
	return sum
}

// modelTotals computes a second stage as a batch, over the first stage's panes that stand.
func modelTotals(then Stage, first []Line) []Total {
	values := map[Span][]int64{}
	for _, l := range first {
		for _, span := range spansOf(then.Window, l.End-1) {
			if l.Kind == Pane {
				values[span] = append(values[span], l.Value)
			} else if i := slices.Index(values[span], l.Value); l.Kind == Retraction {
				values[span] = slices.Delete(values[span], i, i+1)
			}
		}
	}
	totals := []Total{}
	for span, held := range values {
		if len(held) > 0 {
			totals = append(totals, Total{span, aggregate(then.Aggregate, held)})
		}
	}
	return totals
}
