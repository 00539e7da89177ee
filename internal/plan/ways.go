package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/flow"
)

// A gate stands wherever a failure must go no further back: behind a step that
// has changed state or makes several results, and at the start of each branch.

// layWays describes the gates behind each of a stage's steps.
func (p *Plan) layWays(stage *Stage) {
	stage.Ways = map[*Step][][]flow.Way{}
	taken := map[string]int{}
	for _, s := range stage.Steps {
		ways := make([][]flow.Way, s.Outputs)
		for _, e := range p.edges[s] {
			if !inStage(e) || !p.gated(e) {
				continue
			}
			way := p.wayOf(e)
			if taken[way.Name]++; taken[way.Name] > 1 {
				way.Name += fmt.Sprintf(" (%d)", taken[way.Name])
			}
			ways[e.from().Output] = append(ways[e.from().Output], way)
		}
		stage.Ways[s] = ways
	}
}

func (p *Plan) branches(e edge) bool {
	from := e.from()
	return slices.ContainsFunc(p.edges[from.Step], func(other edge) bool { return other != e && other.from().Output == from.Output })
}

// divides reports whether the edge carries only a part of what has come of a record.
func (p *Plan) divides(e edge) bool {
	from := e.from().Step
	return from.Shape != nil || from.Emits || p.branches(e)
}

// gated also has the readers of internal topics, whose records may be retracted.
func (p *Plan) gated(e edge) bool {
	from := e.from().Step
	return p.divides(e) || from.Writer != nil || from.Source != nil && from.Source.Kind == Link
}

// Whole reports whether each record that reaches a step is all that has come of
// the one that was read: in this stage or, with fromSource, in any.
func (p *Plan) Whole(step *Step, fromSource bool) bool {
	whole := true
	before(step, func(e edge) bool {
		follow := (fromSource || inStage(e)) && (!e.to.LooksUp || e.port == 0)
		whole = whole && (!follow || !p.divides(e))
		return follow
	})
	return whole
}

func (p *Plan) wayOf(e edge) flow.Way {
	from := e.from()
	way := flow.Way{Traffic: from.Traffic, Whole: !p.divides(e)}
	if slices.ContainsFunc(before(from.Step, inStage), func(s *Step) bool { return s.OtherKeys }) {
		way.Owner = flow.Unknown
	}
	if e.to.Rereads { // it takes nothing back, so a deletion is a change like any other
		way.Retracted = flow.Never
	} else {
		way.Sums = slices.ContainsFunc(p.after(e.to, anyEdge), func(s *Step) bool { return s.Shape != nil || s.Sink != nil && s.Sink.Link })
	}

	// The name holds only what users have named, so it outlasts a new Map or Filter.
	var ends []string
	for _, s := range p.after(e.to, func(next edge) bool { return !next.from().Step.named() }) {
		if s.named() || len(p.edges[s]) == 0 {
			ends = append(ends, s.shortName())
		}
		if s.Takes != nil {
			way.Spare = append(way.Spare, s.Takes)
		}
	}
	slices.Sort(ends)
	way.Name = from.Step.shortName() + " to " + strings.Join(ends, ", ")
	return way
}

func (s *Step) named() bool { return s.Shape != nil || s.Reader != nil }

func (s *Step) shortName() string {
	switch {
	case s.Name != "":
		return s.Name
	case s.Source != nil:
		return s.Source.Topic
	case s.Sink != nil:
		return s.Sink.Topic
	}
	return s.Kind
}
