package plan

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A routing is what a later topology must agree with: how records reach each
// stateful step, and the format of each repartition. Both go by step name.
type routing struct {
	routes  map[string][]route
	formats map[string]string
}

// A route is one way from a source to a step. It names no repartition, so one can be renamed.
type route struct {
	Source string `json:"source"`
	Rekeys int64  `json:"rekeys,omitempty"`
	Flags  byte   `json:"flags,omitempty"`
}

const (
	moved   = 1 << iota // by a repartition
	vouched             // the source's keys are placed as a repartition would place them
)

// Reroute checks the plan against a stored routing, which may be empty, and
// returns the one to store. Steps that are gone stay in it, as their topics may.
func (p *Plan) Reroute(stored []byte, layout Layout) ([]byte, error) {
	r, err := parseRouting(stored)
	if err != nil {
		return nil, fmt.Errorf("the stored routing: %w", err)
	}
	known := map[*Step][]route{}
	for _, stage := range p.Stages {
		for _, s := range stage.Steps {
			if s.Shape != nil {
				routes := routesTo(s, known)
				if err := checkRoutes(s, r.routes[s.Name], routes, layout.Tasks[stage.Name]); err != nil {
					return nil, err
				}
				r.routes[s.Name] = routes
			}
			if s.Reader == nil {
				continue
			}
			if before, ok := r.formats[s.Name]; ok && len(shape.CompareLabel(before, s.Carries).Refusals) > 0 {
				return nil, fmt.Errorf("%w: topic %s was written with «%s», and would now be read with «%s»; undo the change, %s",
					wire.ErrIncompatible, p.Repartition(s.Name), before, s.Carries.Label(), otherwiseForRepartition)
			}
			r.formats[s.Name] = s.Carries.Label()
		}
	}
	return r.encode(), nil
}

const otherwiseForRepartition = "or run the earlier topology until its lag is 0 and give the repartition a new name, which keeps the state behind it"

// Recarry is Reroute for the Go types in the repartitions' topics. It also returns what to warn of, by repartition.
func (p *Plan) Recarry(stored []byte) (_ []byte, notes map[string][]string, _ error) {
	carried, err := shape.Decode[map[string]*shape.Shape]("the stored types of repartitions", stored)
	if err != nil {
		return nil, nil, err
	}
	all, notes := map[string]*shape.Shape{}, map[string][]string{}
	maps.Copy(all, carried)
	for s := range p.steps() {
		if s.Reader == nil {
			continue
		}
		before, known := carried[s.Name]
		if all[s.Name] = s.Carries; !known {
			continue
		}
		if err := before.Check(); err != nil {
			return nil, nil, err
		}
		v := shape.Compare(before, s.Carries)
		if len(v.Refusals) > 0 {
			return nil, nil, fmt.Errorf("%w: repartition %q: %s", wire.ErrIncompatible, s.Name, v.Reason(otherwiseForRepartition))
		}
		all[s.Name], notes[s.Name] = s.Carries.After(before), v.Notes
	}
	if len(all) == 0 {
		return nil, nil, nil
	}
	return shape.Encode(all), notes, nil
}

// Routed reports whether a stored routing has a stateful step.
func Routed(stored []byte, step string) bool {
	r, _ := parseRouting(stored) // Reroute has reported any error
	return r.routes[step] != nil
}

// RerouteStep is Reroute for the routing that is stored with one step's state.
func RerouteStep(s *Step, stored []byte, tasks int32) ([]byte, error) {
	r, err := parseRouting(stored)
	if err != nil {
		return nil, fmt.Errorf("the stored routing of step %q: %w", s.Name, err)
	}
	before := r.routes[s.Name]
	r.routes[s.Name] = routesTo(s, map[*Step][]route{})
	return r.encode(), checkRoutes(s, before, r.routes[s.Name], tasks)
}

func routesTo(s *Step, known map[*Step][]route) []route {
	routes, ok := known[s]
	if ok || s.Broadcasts {
		return routes
	}
	if s.Source != nil {
		if routes = []route{{Source: s.Source.Topic}}; s.Source.ByKey {
			routes[0].Flags = vouched
		}
	}
	inputs := s.sources()
	if s.KeyedByFirst {
		inputs = inputs[:1]
	}
	for _, in := range inputs {
		for _, r := range routesTo(in.Step, known) {
			if s.Reader != nil {
				r.Flags |= moved
			}
			if s.Rekeys {
				r.Rekeys++
			}
			routes = append(routes, r)
		}
	}
	slices.SortFunc(routes, func(a, b route) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Rekeys, b.Rekeys), cmp.Compare(a.Flags, b.Flags))
	})
	known[s] = slices.Compact(routes)
	return known[s]
}

// checkRoutes refuses a route that has been replaced by another from the same
// source. Adding or dropping one is a change to a merge, which moves no key.
func checkRoutes(s *Step, before, now []route, tasks int32) error {
	lacks := func(routes []route, a route) bool {
		return !slices.ContainsFunc(routes, func(b route) bool {
			placedAlike := a.Flags == b.Flags || (a.Flags|b.Flags)&vouched != 0 || tasks == 1
			return a.Source == b.Source && a.Rekeys == b.Rekeys && placedAlike
		})
	}
	const otherwise = "undo the change, give the step a new name to start it empty, or reprocess with `panestream reset`"
	for _, old := range before {
		for _, r := range now {
			switch {
			case r.Source != old.Source || !lacks(now, old) || !lacks(before, r):
			case r.Rekeys != old.Rekeys:
				return fmt.Errorf("%w: a re-key was %s between topic %s and step %q, whose state is for the earlier keys; %s",
					wire.ErrIncompatible, addedIf(r.Rekeys > old.Rekeys), r.Source, s.Name, otherwise)
			default:
				return fmt.Errorf("%w: a repartition was %s between topic %s and step %q, so keys may not find their state; "+
					"if the topic's producers place keys by murmur2, say so with topology.PartitionedByKey, which keeps the state; otherwise %s",
					wire.ErrIncompatible, addedIf(r.Flags&moved != 0), r.Source, s.Name, otherwise)
			}
		}
	}
	return nil
}

func addedIf(added bool) string {
	if added {
		return "added"
	}
	return "removed"
}

const routingVersion = 1

func (r routing) encode() []byte {
	dst := binary.AppendUvarint([]byte{routingVersion}, uint64(len(r.routes)))
	for _, name := range slices.Sorted(maps.Keys(r.routes)) {
		dst = binary.AppendUvarint(wire.AppendString(dst, name), uint64(len(r.routes[name])))
		for _, way := range r.routes[name] {
			dst = append(binary.AppendVarint(wire.AppendString(dst, way.Source), way.Rekeys), way.Flags)
		}
	}
	dst = binary.AppendUvarint(dst, uint64(len(r.formats)))
	for _, name := range slices.Sorted(maps.Keys(r.formats)) {
		dst = wire.AppendString(wire.AppendString(dst, name), r.formats[name])
	}
	return dst
}

func parseRouting(data []byte) (routing, error) {
	r := routing{map[string][]route{}, map[string]string{}}
	if len(data) == 0 {
		return r, nil
	}
	if data[0] > routingVersion {
		return r, fmt.Errorf("%w: its format is version %d, and this release reads up to %d; run the newer release", wire.ErrNewerFormat, data[0], routingVersion)
	}
	in := wire.Reader{Rest: data[1:]}
	for range in.Count() {
		name := string(in.Bytes())
		for range in.Count() {
			r.routes[name] = append(r.routes[name], route{string(in.Bytes()), in.Int(), in.Byte()})
		}
	}
	for range in.Count() {
		name := string(in.Bytes())
		r.formats[name] = string(in.Bytes())
	}
	return r, in.Err()
}
