package plan

import (
	"slices"

	"github.com/panestream/panestream/internal/wire"
)

// GlobalRows says how a global table keeps the records of its topic.
type GlobalRows struct {
	// Row returns a record's key and value as they are kept. It fails only for an outage.
	Row func(*wire.Record) (key, value []byte, err error)
	// Spelling names the form of the keys, if a copy that has another is of no use.
	Spelling string
}

// KeyedBy names the steps that keep state by a source's keys, on whichever partition those arrive.
func (p *Plan) KeyedBy(source *Input) (names []string) {
	if source.Kind == Repartition || source.ByKey {
		return nil
	}
	for _, s := range p.after(source.Step, inStage) {
		if s.Shape != nil {
			names = append(names, s.Name)
		}
	}
	return names
}

// ComparesKeys reports whether the keys that leave a step must meet their equals later on.
func (p *Plan) ComparesKeys(step *Step) bool {
	return slices.ContainsFunc(p.after(step, func(e edge) bool { return !e.to.Rekeys }), func(s *Step) bool {
		return s.Shape != nil || s.Reader != nil || s.LooksUp
	})
}

// CopiesKeys reports whether each record that reaches a step has the key of the
// source record that it comes from, and has met no other on its way.
func CopiesKeys(step *Step) bool {
	return !slices.ContainsFunc(before(step, func(e edge) bool { return !e.to.LooksUp || e.port == 0 }), func(s *Step) bool {
		return s.Shape != nil || s.Writer != nil || s.Source != nil && s.Source.Kind == Link
	})
}

// VouchesFor reports whether keys of a format must stay as their producers
// spell them, since some topic is taken to be partitioned by those bytes.
func (p *Plan) VouchesFor(keyFormat string, layout Layout) bool {
	for s := range p.steps() {
		if in := s.Source; in != nil && in.ByKey && in.KeyFormat == keyFormat && layout.Partitions[in.Topic] > 1 {
			return true
		}
	}
	return false
}

// DropsKeyIDs reports whether a source's keys are of a registry codec, and go without the schema ids by which producers placed them.
func (p *Plan) DropsKeyIDs(source *Input) bool {
	return p.keyForm != nil && p.keyForm.layouts[source.Step] != "" && !p.keyForm.Framed()
}

// JudgesTime returns the stateful steps of its stage for which an input's records can be too late.
// A table takes a row of any time, and so does a step that looks rows up in it, but a window of its updates does not.
func (p *Plan) JudgesTime(in *Input) (steps []*Step) {
	for _, s := range p.after(in.Step, func(e edge) bool { return inStage(e) && (e.port == 0 || !e.to.KeyedByFirst) }) {
		if s.Shape != nil && !s.Untimed && !s.KeepsRows() {
			steps = append(steps, s)
		}
	}
	return steps
}
