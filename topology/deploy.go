package topology

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Manifest describes the topology as JSON, with the Go types that it stores, or returns
// its mistakes. Save that of each version that you deploy, for [Builder.Check].
func (b *Builder) Manifest() ([]byte, error) {
	p, err := plan.Compile((*plan.Graph)(b), describedApp)
	if err != nil {
		return nil, err
	}
	return p.Manifest().Encode(), nil
}

// Check says what deploying the topology would do to the stored data of the one that
// a manifest describes. It connects to nothing. There is an effect for each stateful
// step of either topology, and for each repartition that the running one has.
//
// If any is [Refused], the error gives the reasons, and wraps panestream.ErrIncompatible.
// The check knows no data, so it also refuses changes that a run accepts for state
// which was never written, or which is in a single partition.
func (b *Builder) Check(running []byte) ([]Effect, error) {
	p, err := plan.Compile((*plan.Graph)(b), describedApp)
	if err != nil {
		return nil, err
	}
	manifest, err := plan.ParseManifest(running)
	if err != nil {
		return nil, err
	}
	var effects []Effect
	var refusals []error
	for _, e := range p.Effects(manifest) {
		if effects = append(effects, Effect{Step: e.Step, Outcome: Outcome(e.Outcome), Reason: e.Reason}); e.Outcome == plan.Refused {
			refusals = append(refusals, fmt.Errorf("%w: step %q: %s", wire.ErrIncompatible, e.Step, e.Reason))
		}
	}
	return effects, errors.Join(refusals...)
}

// An Effect is what a deploy does to one step's stored data.
type Effect struct {
	Step    string
	Outcome Outcome
	// Reason says more, in words that may change. For a step that is kept, it is empty unless something is worth a look.
	Reason string
}

// An Outcome is a kind of [Effect].
type Outcome string

// The outcomes.
const (
	Kept        = Outcome(plan.Kept)        // the step goes on with its state
	StartsEmpty = Outcome(plan.StartsEmpty) // it is new
	Filled      = Outcome(plan.Filled)      // it is new, and starts from the rows of the tables before it
	Abandoned   = Outcome(plan.Abandoned)   // it is gone
	Refused     = Outcome(plan.Refused)     // the application would stop with panestream.ErrIncompatible
)
