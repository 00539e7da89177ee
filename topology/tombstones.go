package topology

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/processing"
)

// checkTombstones looks for results that share a key at a sink with retractions.
// A retraction is written as a tombstone, which deletes whichever of them came last.
func checkTombstones(g *plan.Graph, sink *plan.Step, in traits) {
	origins := retractionsInto(sink)
	for _, o := range in.handOutputs() { // only its run can tell whether a processor has several values for a key
		o.slot.Tombstones = o.slot.Tombstones || slices.ContainsFunc(origins, func(from origin) bool { return from.step == o.step })
	}
	for _, o := range origins {
		if o.step.Kind == "changes" && o.rekey != nil {
			g.Fail(sink, fmt.Errorf("%s gives a table's changes new keys, so the tombstone of one row would delete the record of another with that key; "+
				"use Regroup, which keeps a row for each new key, or write a link with AsLink", o.rekey.Label()))
			return
		}
	}
	for _, o := range origins {
		var cause string
		switch {
		case o.rekey != nil:
			cause = "pass through " + o.rekey.Label()
		case o.multiplier != nil:
			cause = "pass through " + o.multiplier.Label()
		case o.step != origins[0].step:
			cause = "are merged with those of " + origins[0].step.Label()
		default:
			continue
		}
		g.Warn(sink, processing.SharedTombstones, fmt.Sprintf("the results and retractions of %s %s, so several may share a key, and the tombstone of one deletes "+
			"the record of another; aggregate them under the topic's key, write a link with AsLink, or leave the topic uncompacted "+
			`and have its readers go by the header "retracted"`, o.step.Label(), cause))
		return
	}
}

// An origin is a step that retracts, with what may bring its results under one key on their way.
type origin struct{ step, rekey, multiplier *plan.Step }

// retractionsInto walks upstream as far as retractions pass.
func retractionsInto(sink *plan.Step) (origins []origin) {
	seen := map[origin]bool{}
	var walk func(o origin)
	walk = func(o origin) {
		if seen[o] {
			return
		}
		seen[o] = true
		s := o.step
		switch {
		case s.Writer != nil:
			walk(origin{s.Writer, o.rekey, o.multiplier})
			return
		case s.Rekeys:
			o.rekey = s
		case s.Kind == "flat-map" || slices.Contains([]joinKind{inner, leftOuter, fullOuter}, joinKind(s.Kind)):
			o.multiplier = s
		}
		for _, in := range s.Inputs {
			from := origin{in.Step, o.rekey, o.multiplier}
			switch {
			case in.Step.Kind == "changes" || in.Step.Kind == "link" || retractsByHand(in.Step) || in.Step.RetractsPanes && in.Output == 0:
				origins = append(origins, from)
			case endsRetractions(in):
			default:
				walk(from)
			}
		}
	}
	walk(origin{step: sink})
	return origins
}

// endsRetractions reports whether an output has none of its step's input's retractions.
// Joins of streams pass them on, and so do a window's records that are too late.
func endsRetractions(p plan.Port) bool {
	if p.Step.Kind == "aggregate" {
		return p.Output == 0
	}
	return p.Step.Shape != nil && p.Step.Final
}
