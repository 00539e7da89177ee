package plan

import (
	"slices"

	"github.com/panestream/panestream/internal/finding"
)

// Warn records something about a step that is likely a mistake, but that a released program may rely on.
func (g *Graph) Warn(s *Step, kind finding.Kind, text string) {
	g.warnings = append(g.warnings, warningAbout(s, kind, text))
}

func warningAbout(s *Step, kind finding.Kind, text string) finding.Finding {
	step := s.Name
	if step == "" {
		step = s.Label()
	}
	return finding.Finding{Subject: finding.Subject{Kind: kind, Step: step}, Text: s.Label() + ": " + text}
}

// review adds the warnings that only the whole graph shows.
func (p *Plan) review(g *Graph) {
	p.Warnings = append(p.Warnings, g.warnings...)
	used := g.used()
	for _, s := range g.steps {
		p.reviewTimers(s)
		p.reviewLapses(s)
		if s.Shape != nil && s.Final && !s.actsItself() && !used[Port{Step: s}] {
			p.Warnings = append(p.Warnings, warningAbout(s, unusedResults, "it keeps state, and its results reach no topic, view or ForEach; "+
				"end them with To or ForEach, take the View before the application is made, or remove the step"))
		}
	}
}

const unusedResults finding.Kind = "unused-results"

// actsItself reports whether a step is of use whatever becomes of its output. User code may act outside the topology.
func (s *Step) actsItself() bool {
	return s.Kind == "sink" || s.Kind == "write" || s.Kind == "process" || s.Final && s.Shape == nil || s.Viewed.Load()
}

// used finds the outputs that lead to a step which acts.
func (g *Graph) used() map[Port]bool {
	used := map[Port]bool{}
	for _, s := range slices.Backward(g.steps) {
		needed := s.actsItself() || s.Reader != nil && used[Port{Step: s.Reader}]
		for output := range s.Outputs {
			needed = needed || used[Port{Step: s, Output: output}]
		}
		for _, in := range s.Inputs {
			if needed {
				used[Port{Step: in.Step, Output: in.Output}] = true
			}
		}
	}
	return used
}
