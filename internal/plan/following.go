package plan

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/finding"
)

// An idle partition's watermark follows other source partitions, so that it holds
// nothing up. It follows only those that it would hold up: a result must not
// depend on a topic that does not flow into it.

// carriesTime leaves out the edges whose watermark their step ignores.
func carriesTime(e edge) bool { return (e.port == 0 || !e.to.LooksUp) && !e.to.Broadcasts }

// actsOnTime reports whether a step's results depend on its watermark.
func (s *Step) actsOnTime() bool { return s.Shape != nil && !s.Untimed || s.Sink != nil && s.Sink.Link }

// Follows returns the source topics whose watermarks meet at or after a step, in order.
func (p *Plan) Follows(step *Step) (topics []string) {
	for _, s := range p.after(step, carriesTime) {
		if s.actsOnTime() {
			topics = append(topics, p.withMembers(topicsOf(before(s, carriesTime)))...)
		}
	}
	slices.Sort(topics)
	return slices.Compact(topics)
}

// chooseLeaders has each source follow what all of its uses do. A task follows more for those that need it.
func (p *Plan) chooseLeaders(in *Input) {
	if in.Follows = []string{in.Topic}; in.Set != nil {
		in.Follows = p.withMembers([]string{in.Set.Name})
	}
	if in.Kind != Source || in.Awaited {
		return
	}
	keepsWatermark := func(s *Step) bool { return s.Shape != nil || s.Reader != nil || s.Sink != nil && s.Sink.Link }
	var common []string
	for _, s := range p.after(in.Step, func(e edge) bool { return carriesTime(e) && !keepsWatermark(e.from().Step) }) {
		topics := p.Follows(s)
		if !keepsWatermark(s) || topics == nil {
			continue
		}
		p.reviewLeaders(in, s, topics)
		if common == nil {
			common = topics
		}
		common = slices.DeleteFunc(common, func(topic string) bool { return !slices.Contains(topics, topic) })
	}
	if common != nil {
		in.Follows = common
	}
}

const sharedWatermark finding.Kind = "shared-watermark"

// reviewLeaders warns of results that share a watermark with steps into which more topics flow.
func (p *Plan) reviewLeaders(in *Input, shared *Step, leaders []string) {
	for _, timed := range p.after(shared, func(e edge) bool { return carriesTime(e) && !e.to.Untimed }) {
		if !timed.actsOnTime() || in.IdleTimeout < 0 {
			continue
		}
		for _, end := range p.after(timed, carriesTime) {
			inflow := p.withMembers(topicsOf(before(end, anyEdge)))
			stranger := slices.IndexFunc(leaders, func(topic string) bool { return !slices.Contains(inflow, topic) })
			if len(p.edges[end]) == 0 && stranger >= 0 {
				p.Warnings = append(p.Warnings, warningAbout(timed, sharedWatermark, fmt.Sprintf(
					"while %[1]s is idle its watermark follows %[2]s, which a later step combines it with, so records of %[1]s may then be late here too; "+
						"give %[1]s the option topology.Awaited, or give each use its own %[3]s", in.Topic, leaders[stranger], shared.Kind)))
				return
			}
		}
	}
}
