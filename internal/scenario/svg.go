package scenario

import (
	"bytes"
	"fmt"
	"html"
	"io"
	"strings"

	"github.com/panestream/panestream/internal/wire"
)

// maxMarks bounds the steps and lines of one scenario in a picture.
const maxMarks = 20_000

const style = `text{font:12px "Helvetica Neue",Arial,"Liberation Sans",sans-serif;fill:#1f2933}
.name{font-size:15px;font-weight:bold}.quiet{fill:#616e7c}.middle{text-anchor:middle}.end{text-anchor:end}
.frame{fill:none;stroke:#9aa5b1}.grid{stroke:#e9ecf0}
.band{fill:#7b8794;fill-opacity:.07;stroke:#9aa5b1;stroke-dasharray:2 3}
.watermark{fill:none;stroke:#0b7fab;stroke-width:2}.passed{fill:#0b7fab;fill-opacity:.07}
.record{fill:#1f2933}.too-late{fill:none;stroke:#c62828;stroke-width:2.5}
.early{fill:#fff1b8;stroke:#c99700}.on-time{fill:#c4eccd;stroke:#24843f}.late{fill:#e2d4f7;stroke:#7446c2}
.retraction{fill:#fff;stroke:#c62828;stroke-dasharray:4 2}.withdrawn{fill:#c62828}`

// A Picture is an SVG image of scenarios, one below the other.
type Picture struct {
	body          bytes.Buffer
	width, height float64
}

// Add draws a scenario with its output.
func (c *Picture) Add(s *Scenario, lines []Line) error {
	if marks := len(s.Steps) + len(lines); marks > maxMarks {
		return s.errorf("it has %d steps and outputs, and the limit for a picture is %d; draw fewer steps", marks, maxMarks)
	}
	p := newPlot(s, lines)
	events, clocks := s.notations()
	left := 70.0
	for _, clock := range p.clocks {
		left = max(left, textWidth(clocks.time(clock.time))+40)
	}
	c.printf(`<g transform="translate(%.1f %.1f)">`, left, c.height)
	c.text("name", 0, 22, shorten(printable(s.Name), 70))
	top := 40.0
	for _, line := range wrap(s.summary(), 110) {
		c.text("quiet", 0, top, line)
		top += 16
	}
	c.legend(p, top+6)
	top += 64
	c.printf(`<g transform="translate(0 %.1f)">`, top)
	c.axes(p, events, clocks, left)
	c.watermark(p)
	c.marks(p, events)
	c.printf("</g></g>")
	c.width, c.height = max(c.width, left+plotWidth+50), c.height+top+p.height+20
	return nil
}

// Write writes the image.
func (c *Picture) Write(w io.Writer) error {
	_, err := fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0[1]f" height="%.0[2]f" viewBox="0 0 %.0[1]f %.0[2]f" role="img">
<title>Records, the watermark and panes, by event time and processing time</title>
<style>%[3]s</style>
<rect width="100%%" height="100%%" fill="#fff"/>
%[4]s</svg>
`, c.width, c.height, style, c.body.Bytes())
	return err
}

func (c *Picture) printf(format string, args ...any) { fmt.Fprintf(&c.body, format+"\n", args...) }

// text writes a label whose middle is at the height y.
func (c *Picture) text(class string, x, y float64, text string) {
	c.printf(`<text class="%s" x="%.1f" y="%.1f">%s</text>`, class, x, y+4, html.EscapeString(text))
}

func (c *Picture) box(class string, left, right, y float64, tip string) {
	c.printf(`<rect class="%s" x="%.1f" y="%.1f" width="%.1f" height="16" rx="3"><title>%s</title></rect>`,
		class, left, y-8, right-left, html.EscapeString(tip))
}

func (c *Picture) dot(x, y float64, tooLate bool) {
	if tooLate {
		c.printf(`<path class="too-late" d="M%.1f %.1fl9 9m0 -9l-9 9"/>`, x-4.5, y-4.5)
	} else {
		c.printf(`<circle class="record" cx="%.1f" cy="%.1f" r="4.5"/>`, x, y)
	}
}

// legend explains the marks that the plot has.
func (c *Picture) legend(p *plot, y float64) {
	used := map[string]bool{"watermark": len(p.watermarks) > 0}
	for _, d := range p.records {
		used["record"], used["too late"] = used["record"] || !d.tooLate, used["too late"] || d.tooLate
	}
	for _, b := range p.bars {
		used[b.class()] = true
	}
	x := 0.0
	for _, item := range []string{"record", "too late", "watermark", "early", "on-time", "late", Retraction} {
		if !used[item] {
			continue
		}
		switch item {
		case "record", "too late":
			c.dot(x+11, y, item == "too late")
		case "watermark":
			c.printf(`<path class="watermark" d="M%.1f %.1fh18"/>`, x, y)
		case Retraction:
			c.box(item, x, x+18, y, item)
		default:
			c.box(item, x, x+18, y, item)
			item += " pane"
		}
		c.text("quiet", x+23, y, item)
		x += 34 + textWidth(item)*0.9
	}
}

func (c *Picture) axes(p *plot, events, clocks notation, left float64) {
	title := "event time (ms) →"
	if events.dated {
		title = "event time (" + strings.TrimSpace(events.day+" UTC") + ") →"
	}
	c.text("middle", plotWidth/2, -32, title)
	for _, t := range p.ticks(events) {
		c.printf(`<path class="frame" d="M%.1f 0v-4"/>`, p.x(t))
		c.text("quiet middle", p.x(t), -13, events.time(t))
	}
	c.printf(`<text class="end" transform="translate(%.1f -10) rotate(-90)">← processing time</text>`, 20-left)
	for _, clock := range p.clocks {
		c.printf(`<path class="grid" d="M-4 %.1fH%.0f"/>`, clock.y, plotWidth)
		c.text("quiet end", -8, clock.y, clocks.time(clock.time))
	}
	c.printf(`<rect class="frame" width="%.0f" height="%.1f"/>`, plotWidth, p.height)
}

// watermark draws a staircase, and shades the event times that it has passed.
func (c *Picture) watermark(p *plot) {
	if len(p.watermarks) == 0 {
		return
	}
	var path strings.Builder
	fmt.Fprintf(&path, "M0 %.1f", p.watermarks[0].y)
	for _, w := range p.watermarks {
		fmt.Fprintf(&path, "V%.1fH%.1f", w.y, p.x(w.time))
	}
	c.printf(`<path class="passed" d="%[1]sV%.1[2]fH0z"/><path class="watermark" d="%[1]sV%.1[2]f"/>`, &path, p.height)
	if last := p.watermarks[len(p.watermarks)-1]; last.time == wire.EndOfTime {
		c.text("quiet", plotWidth+6, last.y, "end")
	}
}

func (c *Picture) marks(p *plot, events notation) {
	for _, b := range p.bands {
		c.printf(`<rect class="band" x="%.1f" y="%.1f" width="%.1f" height="%.1f"/>`, b.left, b.top, b.right-b.left, b.bottom-b.top)
	}
	for _, b := range p.bars {
		c.box(b.class(), b.left, b.right, b.y, fmt.Sprintf("step %d: %s %s %s = %d", b.Step, b.class(), printable(b.Key), events.span(b.Span), b.Value))
		if b.Kind == Retraction {
			c.text("middle withdrawn", b.labelAt, b.y, b.label)
		} else {
			c.text("middle", b.labelAt, b.y, b.label)
		}
	}
	for _, d := range p.records {
		if c.dot(d.x, d.y, d.tooLate); d.x+8+textWidth(d.label) > plotWidth {
			c.text("end", d.x-8, d.y, d.label)
		} else {
			c.text("", d.x+8, d.y, d.label)
		}
	}
}

func (b bar) class() string {
	if b.Kind == Retraction {
		return Retraction
	}
	return b.Timing
}

// wrap breaks ASCII text at spaces.
func wrap(text string, width int) (lines []string) {
	for len(text) > width {
		cut := strings.LastIndexByte(text[:width], ' ')
		if cut < 0 {
			break
		}
		lines, text = append(lines, text[:cut]), text[cut+1:]
	}
	return append(lines, text)
}
