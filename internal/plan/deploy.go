package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// An Outcome is what a deploy does to one step's stored data.
type Outcome string

// The outcomes.
const (
	Kept        Outcome = "kept"
	StartsEmpty Outcome = "starts empty"
	Filled      Outcome = "filled"
	Abandoned   Outcome = "abandoned"
	Refused     Outcome = "refused"
)

// An Effect is the outcome for one stateful step or repartition.
type Effect struct {
	Step    string
	Outcome Outcome
	Reason  string
}

// Effects says what the plan does to the stored data of another topology. It takes all
// that was declared to have been written, and every stage to have several tasks.
func (p *Plan) Effects(running Manifest) (effects []Effect) {
	before, declared := map[string]ManifestEntry{}, map[string]bool{}
	for _, e := range running.Steps {
		if e.Shape != nil {
			before[e.Name] = e
		}
	}
	filled, unfillable := p.filledAfter(before)
	for _, s := range p.graph.steps {
		if s.Shape == nil && s.Reader == nil {
			continue
		}
		old, existed := before[s.Name]
		// A changelog and a repartition of one name are two topics.
		existed = existed && (old.Shape.Kind == shape.Repartition) == (s.Shape == nil)
		switch declared[s.Name] = existed; {
		case unfillable[s] != nil:
			effects = append(effects, refusal(s, unfillable[s]))
		case existed:
			effects = append(effects, s.effectOn(old))
		case filled[s]:
			effects = append(effects, Effect{s.Name, Filled, "it starts from the rows that stand in its tables"})
		case s.Shape != nil:
			effects = append(effects, Effect{s.Name, StartsEmpty, "it sees only the records from the committed offsets on"})
		}
	}
	for _, e := range running.Steps {
		switch {
		case e.Shape == nil || declared[e.Name]:
		case e.Shape.Kind == shape.Repartition:
			effects = append(effects, Effect{e.Name, Abandoned, "the deploy is refused while this repartition holds unprocessed records, so first run until its lag is 0"})
		default:
			effects = append(effects, Effect{e.Name, Abandoned, "its state stays in its changelog, and its open windows and timers never fire"})
		}
	}
	return effects
}

func refusal(s *Step, err error) Effect {
	return Effect{s.Name, Refused, strings.TrimPrefix(err.Error(), wire.ErrIncompatible.Error()+": ")}
}

// filledAfter finds the steps that tables will fill, and those that they cannot.
func (p *Plan) filledAfter(before map[string]ManifestEntry) (filled map[*Step]bool, unfillable map[*Step]error) {
	filled, unfillable = map[*Step]bool{}, map[*Step]error{}
	for _, table := range p.graph.steps {
		old, existed := before[table.Name]
		if !table.KeepsRows() && !filled[table] || !existed && !filled[table] {
			continue
		}
		lacks := func(f Feed) (string, bool) { return "", !slices.Contains(old.Feeds, f.Name) }
		_, err := p.Fills(table, lacks)
		for _, feed := range p.Feeds(table) {
			if _, isNew := lacks(feed); isNew && err != nil && existed {
				unfillable[feed.Step] = err
			} else if isNew {
				filled[feed.Step] = true
			}
		}
	}
	return filled, unfillable
}

func (s *Step) effectOn(old ManifestEntry) Effect {
	now, otherwise := s.Shape, otherwiseForState
	if now == nil {
		now, otherwise = s.Carries, otherwiseForRepartition
	}
	v := shape.Compare(old.Shape, now)
	if len(v.Refusals) == 0 && old.Shape.Layout != now.Layout && !slices.Contains(s.OtherLayouts, old.Shape.Layout) {
		v.Refusals = []string{fmt.Sprintf("its windows are stored %s, and can now only be stored %s", old.Shape.Layout, now.Layout)}
	}
	if len(v.Refusals) > 0 {
		return Effect{s.Name, Refused, v.Reason(otherwise)}
	}
	if s.Shape != nil {
		const several = 2
		if err := checkRoutes(s, old.Routes, routesTo(s, map[*Step][]route{}), several); err != nil {
			return refusal(s, err)
		}
	}
	if old.Shape.Label() != now.In(old.Shape.Layout).Label() {
		v.Notes = append(v.Notes, "what is stored is upgraded as it is read, and the deploy cannot be rolled back")
	}
	return Effect{s.Name, Kept, strings.Join(v.Notes, "; ")}
}
