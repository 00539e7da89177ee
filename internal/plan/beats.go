package plan

import (
	"slices"

	"github.com/panestream/panestream/internal/flow"
)

// This file works out what may wait: watermarks that can fire nothing, and records that can show nothing yet.
// It errs towards promptness, so a step that declares no beats is taken to act on every watermark.

// passesTime reports whether a step leaves watermarks as they are, and acts on none.
func (s *Step) passesTime() bool {
	return s.Shape == nil && !s.LooksUp && !s.Retimes && (s.Sink == nil || !s.Sink.Link)
}

// BeatsAfter returns the watermarks on which a step, or any that it leads to, acts.
func (p *Plan) BeatsAfter(step *Step) flow.Beats { return beatsOf(p.after(step, anyEdge)) }

func beatsOf(steps []*Step) flow.Beats {
	beats := flow.Beats{Known: true}
	for _, s := range steps {
		if s.Beats == nil && !s.passesTime() {
			return flow.Beats{}
		}
		for _, b := range s.Beats {
			if !slices.Contains(beats.Times, b) {
				beats.Times = append(beats.Times, b)
			}
		}
	}
	return beats
}

// findWaits fills in what each stage and input may leave for later.
func (p *Plan) findWaits() {
	p.Beats = beatsOf(slices.Collect(p.steps()))
	for _, stage := range p.Stages {
		// A later stage that needs every watermark, or that waits at a barrier, waits for this one's commits.
		stage.Awaited = slices.ContainsFunc(stage.Steps, func(s *Step) bool {
			return (s.Reader != nil || s.Sink != nil) && !p.BeatsAfter(s).Known
		})
		stage.Acts = slices.ContainsFunc(stage.Steps, func(s *Step) bool { return s.Final && s.Shape == nil })
		for _, in := range stage.Inputs {
			stage.leadsTo = append(stage.leadsTo, p.after(in.Step, anyEdge)...)
			if in.Kind == Source && p.silentBetweenBeats(in.Step) {
				in.Beats = p.BeatsAfter(in.Step)
			}
		}
	}
}

// silentBetweenBeats reports whether the on-time records that reach a step have no effect outside their task before a beat.
func (p *Plan) silentBetweenBeats(step *Step) bool {
	switch {
	case step.AwaitsBeats:
		return true
	case step.Reader != nil:
		return !step.Broadcasts && p.Combiner(step.Reader) != nil && p.edges[step.Reader][0].to.AwaitsBeats
	case step.Final || step.Outputs == 0 || !step.passesTime():
		return false
	}
	return !slices.ContainsFunc(p.edges[step], func(e edge) bool { return !p.silentBetweenBeats(e.to) })
}

// Viewed reports whether queries can read state that the stage's records go into.
func (s *Stage) Viewed() bool {
	return slices.ContainsFunc(s.leadsTo, func(step *Step) bool { return step.Viewed.Load() })
}
