package plan

import (
	"fmt"
	"strings"
	"unicode"
)

// Title names the step in a description.
func (s *Step) Title() string {
	switch {
	case s.Name != "":
		return s.Kind + " " + s.Name
	case s.Source != nil:
		return s.Kind + " " + s.Source.Topic
	case s.Sink != nil:
		return s.Kind + " " + s.Sink.Topic
	default:
		return s.Kind
	}
}

// Text describes each stage, with a line for each step.
func (p *Plan) Text() string {
	var b strings.Builder
	for _, stage := range p.Stages {
		fmt.Fprintf(&b, "stage %s\n", stage.Name)
		for _, s := range stage.Steps {
			fmt.Fprintf(&b, "  %d %s", s.ID+1, s.Title())
			if s.Detail != "" {
				fmt.Fprintf(&b, " (%s)", s.Detail)
			}
			separator := " <- "
			for _, in := range s.sources() {
				fmt.Fprintf(&b, "%s%d", separator, in.Step.ID+1)
				if separator = ", "; in.Output > 0 {
					fmt.Fprintf(&b, ".%d", in.Output+1)
				}
			}
			b.WriteByte('\n')
		}
	}
	return b.String()
}

// sources lists where a step's records come from, through a repartition too.
func (s *Step) sources() []Port {
	if s.Writer != nil {
		return []Port{{Step: s.Writer}}
	}
	return s.Inputs
}

// Mermaid describes the plan as a flowchart.
func (p *Plan) Mermaid() string {
	var nodes, edges strings.Builder
	for i, stage := range p.Stages {
		fmt.Fprintf(&nodes, "  subgraph stage%d[\"%s\"]\n", i+1, mermaidText(stage.Name))
		for _, s := range stage.Steps {
			label := mermaidText(s.Title())
			if s.Detail != "" {
				label += "<br>" + mermaidText(s.Detail)
			}
			fmt.Fprintf(&nodes, "    s%d[\"%s\"]\n", s.ID+1, label)
			for _, in := range s.sources() {
				arrow := "-->"
				if s.Writer != nil {
					arrow = "-.->"
				} else if in.Output > 0 {
					arrow = fmt.Sprintf("-->|%d|", in.Output+1)
				}
				fmt.Fprintf(&edges, "  s%d %s s%d\n", in.Step.ID+1, arrow, s.ID+1)
			}
		}
		nodes.WriteString("  end\n")
	}
	return "flowchart TD\n" + nodes.String() + edges.String()
}

// mermaidText writes anything that Mermaid might take for markup as an entity.
func mermaidText(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" _-.,;()/", r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}
