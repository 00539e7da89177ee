package page

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/metrics"
	"github.com/panestream/panestream/internal/plan"
)

// In pixels. page.css has the same row height.
const (
	rowHeight = 44
	nodeX     = 30
)

// A graph draws a stage with a row for each step, and the edges in the margin.
type graph struct {
	Rows   []stepRow
	Edges  []string // SVG paths
	Height int
}

type stepRow struct {
	Kind, Name, Detail string
	Stateful           bool
	Rate               string // empty for a step that is not counted
	X, Y               int
}

func (p past) graph(pl *plan.Plan, stage *plan.Stage) graph {
	g := graph{Height: rowHeight * len(stage.Steps)}
	y := func(row int) int { return row*rowHeight + rowHeight/2 }
	for row, step := range stage.Steps {
		r := stepRow{Kind: step.Kind, Name: step.Name, Detail: step.Detail, Stateful: step.Shape != nil, X: nodeX, Y: y(row)}
		read := func(t *metrics.Totals) (records int64) {
			for _, in := range stage.Inputs {
				if in.Step == step {
					records += t.In[plan.Renamed(pl.AppID, in.Topic, 0)]
				}
			}
			return records
		}
		out := func(topic string) {
			r.Rate = perSecond(p.rate(func(t *metrics.Totals) int64 { return t.Out[plan.Renamed(pl.AppID, topic, 0)] }), "out")
		}
		switch {
		case step.Source != nil:
			r.Name, r.Rate = step.Source.Topic, perSecond(p.rate(read), "in")
		case step.Writer != nil:
			r.Rate = perSecond(p.rate(read), "in")
		case step.Reader != nil:
			out(pl.Repartition(step.Name))
		case step.Sink != nil:
			r.Name = step.Sink.Topic
			out(r.Name)
		case step.Kind == "sink":
			out(metrics.OtherTopics)
		case r.Stateful && panes(p.present().totals, step.Name) > 0:
			r.Rate = perSecond(p.rate(func(t *metrics.Totals) int64 { return panes(t, step.Name) }), "panes")
		}
		g.Rows = append(g.Rows, r)
		for _, port := range step.Inputs {
			from := slices.Index(stage.Steps, port.Step)
			bend := nodeX
			if passed := row - from - 1; passed > 0 { // it swings round the rows between
				bend = max(nodeX-18-4*passed, -6)
			}
			g.Edges = append(g.Edges, fmt.Sprintf("M%d %dC%d %d %d %d %d %d", nodeX, y(from), bend, y(from), bend, y(row), nodeX, y(row)))
		}
	}
	return g
}

func panes(t *metrics.Totals, step string) int64 {
	n := t.Steps[step].Panes
	return n[0] + n[1] + n[2]
}
