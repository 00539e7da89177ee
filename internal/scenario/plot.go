package scenario

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"
)

// The measures of a plot, in pixels.
const (
	plotWidth   = 700.0
	rowHeight   = 22.0
	charWidth   = 6.8   // generous for the font's size, since its metrics are unknown
	clockHeight = 160.0 // shared between the clock's moves, by their length
)

// A plot places a scenario's steps and output. Event time runs to the right, to
// scale. Processing time runs down, and stretches so that each step has a row.
type plot struct {
	from, to int64
	height   float64
	keyed    bool // there are several keys, so labels name them

	clocks, watermarks []mark
	records            []dot
	bars               []bar
	bands              []band
}

type mark struct {
	time int64
	y    float64
}

type dot struct {
	x, y    float64
	label   string
	tooLate bool
}

// A bar is a pane or a retraction.
type bar struct {
	Line
	left, right, y float64
	label          string
	labelAt        float64 // its middle
}

// A band is a window, from its first record to its last pane.
type band struct{ left, right, top, bottom float64 }

func newPlot(s *Scenario, lines []Line) *plot {
	p := &plot{}
	perMilli := p.measure(s, lines)
	y, free := rowHeight*0.75, true // free: nothing is drawn in the row at y
	take := func() float64 {
		if !free {
			y += rowHeight
		}
		free = false
		return y
	}
	for i, step := range s.Steps {
		n := 0
		for n < len(lines) && lines[n].Step == i {
			n++
		}
		output := lines[:n]
		switch lines = lines[n:]; step.Kind {
		case Clock:
			moved := 0.0
			if last := len(p.clocks) - 1; last >= 0 {
				if moved = float64(step.Time - p.clocks[last].time); moved == 0 {
					continue
				}
			}
			if moved > 0 || !free {
				y += rowHeight*0.8 + moved*perMilli
			}
			p.clocks, free = append(p.clocks, mark{step.Time, y}), true
		case Watermark:
			p.watermarks = append(p.watermarks, mark{step.Time, take()})
		case Record:
			p.records = append(p.records, dot{p.x(step.Time), take(), p.label(step.Key, step.Value), n > 0 && output[0].Kind == Late})
		}
		for _, row := range p.rows(s, output) {
			at := take()
			for _, b := range row {
				b.y = at
				p.bars = append(p.bars, b)
			}
		}
	}
	p.height = y + rowHeight
	if s.Then == nil { // a second stage's windows hold panes, not these records
		p.findBands(s)
	}
	return p
}

// measure finds the range of event time, and returns the height of a millisecond of the clock.
func (p *plot) measure(s *Scenario, lines []Line) float64 {
	var times, clocks []int64
	var keys []string
	for _, step := range s.Steps {
		switch step.Kind {
		case Record:
			times, keys = append(times, step.Time), append(keys, step.Key)
		case Clock:
			clocks = append(clocks, step.Time)
		}
	}
	for _, l := range lines {
		if !l.global() {
			times = append(times, l.Start, l.End)
		}
	}
	if p.keyed = len(slices.Compact(keys)) > 1; len(times) > 0 {
		p.from, p.to = slices.Min(times), slices.Max(times)
	}
	margin := int64(max(1, distance(p.from, p.to)/40))
	p.from, p.to = p.from-margin, p.to+margin
	if len(clocks) == 0 {
		return 0
	}
	return clockHeight / max(1, distance(clocks[0], clocks[len(clocks)-1]))
}

func distance(from, to int64) float64 { return float64(to - from) }

func (p *plot) x(t int64) float64 {
	return plotWidth * distance(p.from, max(p.from, min(t, p.to))) / distance(p.from, p.to)
}

func (p *plot) label(key string, value int64) string {
	if !p.keyed {
		return strconv.FormatInt(value, 10)
	}
	return shorten(printable(key), 16) + " " + strconv.FormatInt(value, 10)
}

func shorten(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

func textWidth(text string) float64 { return charWidth * float64(utf8.RuneCountInString(text)) }

// rows packs a step's output so that nothing overlaps, with retractions above panes.
func (p *plot) rows(s *Scenario, output []Line) (rows [][]bar) {
	for _, kind := range []string{Retraction, Pane} {
		first := len(rows)
		for _, l := range output {
			if l.Kind != kind {
				continue
			}
			b := p.bar(s, l)
			i := slices.IndexFunc(rows[first:], func(row []bar) bool { return !slices.ContainsFunc(row, b.overlaps) })
			if i < 0 {
				i, rows = len(rows)-first, append(rows, nil)
			}
			rows[first+i] = append(rows[first+i], b)
		}
	}
	return rows
}

func (p *plot) bar(s *Scenario, l Line) bar {
	b := bar{Line: l, left: p.x(l.Start), right: p.x(l.End), label: p.label(l.Key, l.Value)}
	if l.global() {
		b.left, b.right = 0, plotWidth
	}
	if s.Then != nil {
		b.label = strconv.FormatInt(l.Value, 10)
	}
	b.right = max(b.right, b.left+3)
	if long := b.label + " " + cmp.Or(l.Timing, "retracted"); textWidth(long)+6 < b.right-b.left {
		b.label = long
	}
	switch half := textWidth(b.label)/2 + 3; {
	case 2*half <= b.right-b.left:
		b.labelAt = (b.left + b.right) / 2
	case b.right+2*half <= plotWidth:
		b.labelAt = b.right + half
	default:
		b.labelAt = b.left - half
	}
	return b
}

func (b bar) extent() (left, right float64) {
	half := textWidth(b.label) / 2
	return min(b.left, b.labelAt-half), max(b.right, b.labelAt+half)
}

func (b bar) overlaps(other bar) bool {
	left, right := b.extent()
	otherLeft, otherRight := other.extent()
	return left < otherRight && otherLeft < right
}

func (p *plot) findBands(s *Scenario) {
	records := slices.DeleteFunc(slices.Clone(s.Steps), func(step Step) bool { return step.Kind != Record })
	seen := map[Span]bool{{}: true} // the global window needs none
	for _, b := range slices.Backward(p.bars) {
		if b.Kind != Pane || seen[b.Span] {
			continue
		}
		seen[b.Span] = true
		if i := slices.IndexFunc(records, func(r Step) bool { return b.Start <= r.Time && r.Time < b.End }); i >= 0 && p.records[i].y < b.y {
			p.bands = append(p.bands, band{b.left, b.right, p.records[i].y - rowHeight/2, b.y})
		}
	}
}

// ticks returns round event times whose labels do not touch.
func (p *plot) ticks(as notation) (ticks []int64) {
	widest := max(textWidth(as.time(p.from-p.from%1000)), textWidth(as.time(p.to-p.to%1000)), textWidth(strconv.Itoa(1000)))
	if as.dated && distance(p.from, p.to) < 10_000 {
		widest += textWidth(".000")
	}
	every := roundStep(distance(p.from, p.to)*(widest+24)/plotWidth, as.dated)
	for t := p.from - p.from%every; ; t += every {
		if t >= p.from && t <= p.to {
			ticks = append(ticks, t)
		}
		if t > p.to-every {
			return ticks
		}
	}
}

func roundStep(least float64, dated bool) int64 {
	unit := int64(1)
	if dated && least > 500 {
		for _, seconds := range []int64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200} {
			if float64(seconds*1000) >= least {
				return seconds * 1000
			}
		}
		unit = 24 * time.Hour.Milliseconds()
	}
	for ; unit < math.MaxInt64/10; unit *= 10 {
		for _, times := range []int64{1, 2, 5} {
			if float64(unit*times) >= least {
				return unit * times
			}
		}
	}
	return unit
}
