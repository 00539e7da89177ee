package page

import (
	"fmt"
	"strings"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/wire"
)

// A chart draws a stage's watermark against the clock, in a square of 100
// units. A level line is a watermark that is held.
type chart struct {
	Path        string // empty if there has been no watermark
	Least, Most instant
	Length      int64 // of the time axis, in milliseconds
}

func (p past) chart(stage int) chart {
	now := p.present().at
	least, most := wire.EndOfTime, wire.NoTime
	for _, s := range p {
		if w := s.watermarks[stage]; diagnosis.IsTime(w) {
			least, most = min(least, w), max(most, w)
		}
	}
	c := chart{Least: instant(least), Most: instant(most), Length: min(max(now-p[0].at, rateLength), historyLength)}
	var path strings.Builder
	for i, s := range p {
		w := s.watermarks[stage]
		if !diagnosis.IsTime(w) {
			continue
		}
		x, y := max(100-100*float64(now-s.at)/float64(c.Length), 0), 50.0
		if most > least {
			y = 100 - 100*float64(w-least)/float64(most-least)
		}
		switch {
		case i == 0 || !diagnosis.IsTime(p[i-1].watermarks[stage]):
			fmt.Fprintf(&path, "M%.1f %.1fh0", x, y)
		case s.at-p[i-1].at > 3*sampleInterval: // nothing was committed in between
			fmt.Fprintf(&path, "H%.1fV%.1f", x, y)
		default:
			fmt.Fprintf(&path, "L%.1f %.1f", x, y)
		}
	}
	c.Path = path.String()
	return c
}
