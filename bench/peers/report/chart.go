package main

import (
	"fmt"
	"slices"
)

var (
	chartJobs = []string{"tumbling", "wide", "sliding", "sessions", "rekey"}
	chartBars = []struct{ program, label, colour string }{
		{"panestream", "panestream", "#1f6feb"}, {"flink-heap", "Flink, heap", "#8b949e"}, {"kafka-streams", "Kafka Streams", "#8b949e"},
	}
	chartPanels = []struct {
		title, figure string
		left, unit    float64
	}{{"Thousand records per CPU-second", "per_cpu_s", 190, 1000}, {"Peak resident MiB", "rss_mib", 560, 1}}
)

const (
	barPitch, jobPitch, top = 18, 68, 40
	panelWidth              = 300
)

// draw has a bar for each median, and a line for its spread. Each job has its own scale.
func draw(rows []*row) []byte {
	svg := fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 920 %d" font-family="sans-serif" font-size="12">`+"\n"+
		`<rect width="100%%" height="100%%" fill="white"/>`+"\n", top+jobPitch*len(chartJobs))
	text := func(x, y float64, weight, s string) {
		svg = fmt.Appendf(svg, `<text x="%.0f" y="%.0f" font-weight="%s">%s</text>`+"\n", x, y, weight, s)
	}
	for p, panel := range chartPanels {
		text(panel.left, 24, "bold", panel.title)
		for j, job := range chartJobs {
			longest := 0.0
			for _, bar := range chartBars {
				if r := find(rows, job, bar.program); r != nil {
					longest = max(longest, slices.Max(r.figures[panel.figure]))
				}
			}
			for b, bar := range chartBars {
				r, y := find(rows, job, bar.program), float64(top+j*jobPitch+b*barPitch)
				if p == 0 && b == 0 {
					text(12, y+11, "bold", job)
				}
				if r == nil {
					continue
				}
				if p == 0 {
					text(90, y+11, "normal", bar.label)
				}
				least, median, most := r.spread(panel.figure)
				scale := panelWidth / longest
				svg = fmt.Appendf(svg, `<rect x="%.0f" y="%.0f" width="%.1f" height="14" fill="%s"/><path d="M%.1f %.0fh%.1f" stroke="black"/>`+"\n",
					panel.left, y, median*scale, bar.colour, panel.left+least*scale, y+7, (most-least)*scale)
				text(panel.left+most*scale+6, y+11, "normal", number(median/panel.unit))
			}
		}
	}
	return append(svg, "</svg>\n"...)
}
