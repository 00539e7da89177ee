package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/query"
)

// Processed is a processor in its place, ready for [Output] and [StateView].
type Processed[K any] struct {
	graph   *plan.Graph
	step    *plan.Step
	keys    codec.Codec[K]
	traits  traits
	slots   []*processing.Slot
	outputs map[*processing.Slot]*plan.Step
}

// Process runs a processor over a stream. Its state and timers are kept in the
// topic <app>-<name>-changelog. All records of a key must be on one partition.
// To process several streams, map them to one type and [Stream.Merge] them.
func Process[K, V any](s Stream[K, V], name string, p *processor.Processor[K, V]) Processed[K] {
	step := &plan.Step{Kind: "process", Name: name, Final: true, Shape: newShape(shape.Processor, operator.Typed(s.keys))}
	step.Shape.Variant = "processor"
	g := declare(step, s.input())
	// What a processor emits are facts of its own, whatever panes it was given.
	placed := Processed[K]{g, step, s.keys, traits{global: s.global, lateness: s.lateness, placed: s.placed, ordered: s.ordered}, nil, map[*processing.Slot]*plan.Step{}}
	if p == nil {
		g.Fail(step, need(false, "processor"))
		return placed
	}
	d := (*processing.Definition[K, processor.Record[K, V]])(p)
	g.Fail(step, d.Mistakes())
	step.Build = processing.Builder(d, s.keys, s.ordered, func(m *flow.Meta, value V) processor.Record[K, V] { return recordOf(s.keys, m, value) })
	if s.retracts && !d.TakesRetractions() {
		g.Warn(step, ignoredRetractions, "its input has retractions, which OnRecord gets like any record unless it checks Record.Retraction; "+
			"pass OnRetraction a function for them, which may be the same one")
	}
	placed.slots = d.Slots()
	var details []string
	for _, slot := range placed.slots {
		slot.Describe(step.Shape)
		step.Delays = step.Delays || slot.Kind == processing.EventTimer || slot.Kind == processing.ClockTimer
		step.TimersRace = step.TimersRace || slot.Kind == processing.EventTimer && !s.ordered
		switch slot.Kind {
		case processing.Global:
			details = append(details, fmt.Sprintf("%s %s", slot.Kind, slot.Topic))
			checkGlobal(g, step, slot)
		case processing.Output:
			from := plan.Port{Step: step, Output: step.Outputs}
			if slot.Retracts {
				from.Retracted = flow.ByValue
			}
			// A step for each output lets the plan report one that nothing takes.
			placed.outputs[slot] = g.Add(&plan.Step{
				Kind: fmt.Sprintf("output %s of %s", slot.Name, name), Inputs: []plan.Port{from}, Outputs: 1,
				Build: func(site *flow.Site) flow.Operator { return flow.Operator{In: []any{slot.Connect(site, 0)}} },
			})
			step.Outputs++
		default:
			details = append(details, fmt.Sprintf("%s %s", slot.Kind, slot.Name))
		}
		if slot.TTL > 0 && s.global {
			g.Fail(step, fmt.Errorf("%s %q has a time to live, and panes of the global window lie at the end of time; "+
				"clear it from a clock timer instead", slot.Kind, slot.Name))
		}
	}
	step.Detail = strings.Join(details, "; ")
	return placed
}

const ignoredRetractions finding.Kind = "ignored-retractions"

// Output returns what a processor emits to one of its outputs. Every output must be used.
func Output[K, R any](p Processed[K], output processor.Output[R]) Stream[K, R] {
	slot := processing.Port(output).Slot()
	step := p.outputs[slot]
	if step != nil && slot.Retracts {
		p.traits.retracts, p.traits.changes, p.traits.byHand = true, true, &[]handOutput{{step, slot}}
	}
	if step == nil && p.step != nil {
		p.graph.Fail(p.step, errors.New("Output is given an output that it does not have; declare it on this processor, before Process"))
		step = p.step
	}
	return Stream[K, R]{p.graph, plan.Port{Step: step}, p.keys, p.traits}
}

// A handOutput is a processor's retracting output.
type handOutput struct {
	step *plan.Step
	slot *processing.Slot
}

func (t traits) handOutputs() []handOutput {
	if t.byHand == nil {
		return nil
	}
	return *t.byHand
}

// retractsByHand reports whether a step is a processor's retracting output.
func retractsByHand(s *plan.Step) bool {
	return len(s.Inputs) == 1 && s.Inputs[0].Step.Kind == "process" && s.Inputs[0].Retracted != flow.Never
}

// StateView names a piece of a processor's state for queries.
func StateView[K, T any](p Processed[K], state processor.State[T]) query.View[K, T] {
	if state != nil && slices.Contains(p.slots, state.Queried().Slot) {
		return query.View[K, T](view.New(p.step, p.keys, processing.Rows(state.Queried(), p.step.Name)))
	}
	if p.step != nil {
		p.graph.Fail(p.step, errors.New("StateView is given state that it does not have; declare it on this processor, before Process"))
	}
	return query.View[K, T]{}
}
