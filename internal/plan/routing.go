package plan

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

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
	source string
	rekeys int64
	flags  byte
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
			if s.Shape != "" {
				routes := routesTo(s, known)
				if err := checkRoutes(s, r.routes[s.Name], routes, layout.Tasks[stage.Name]); err != nil {
					return nil, err
				}
				r.routes[s.Name] = routes
			}
			if s.Reader == nil {
				continue
			}
			if before, ok := r.formats[s.Name]; ok && before != s.Format {
				return nil, fmt.Errorf("%w: topic %s was written with «%s», and would now be read with «%s»; undo the change, "+
					"or run the earlier topology until its lag is 0 and give the repartition a new name, which keeps the state behind it",
					wire.ErrIncompatible, p.Repartition(s.Name), before, s.Format)
			}
			r.formats[s.Name] = s.Format
		}
	}
	return r.encode(), nil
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
		if routes = []route{{source: s.Source.Topic}}; s.Source.ByKey {
			routes[0].flags = vouched
		}
	}
	inputs := s.sources()
	if s.KeyedByFirst {
		inputs = inputs[:1]
	}
	for _, in := range inputs {
		for _, r := range routesTo(in.Step, known) {
			if s.Reader != nil {
				r.flags |= moved
			}
			if s.Rekeys {
				r.rekeys++
			}
			routes = append(routes, r)
		}
	}
	slices.SortFunc(routes, func(a, b route) int {
		return cmp.Or(cmp.Compare(a.source, b.source), cmp.Compare(a.rekeys, b.rekeys), cmp.Compare(a.flags, b.flags))
	})
	known[s] = slices.Compact(routes)
	return known[s]
}

// checkRoutes refuses a route that has been replaced by another from the same
// source. Adding or dropping one is a change to a merge, which moves no key.
func checkRoutes(s *Step, before, now []route, tasks int32) error {
	lacks := func(routes []route, a route) bool {
		return !slices.ContainsFunc(routes, func(b route) bool {
			placedAlike := a.flags == b.flags || (a.flags|b.flags)&vouched != 0 || tasks == 1
			return a.source == b.source && a.rekeys == b.rekeys && placedAlike
		})
	}
	const otherwise = "undo the change, give the step a new name to start it empty, or reprocess with `panestream reset`"
	for _, old := range before {
		for _, r := range now {
			switch {
			case r.source != old.source || !lacks(now, old) || !lacks(before, r):
			case r.rekeys != old.rekeys:
				return fmt.Errorf("%w: a re-key was %s between topic %s and step %q, whose state is for the earlier keys; %s",
					wire.ErrIncompatible, addedIf(r.rekeys > old.rekeys), r.source, s.Name, otherwise)
			default:
				return fmt.Errorf("%w: a repartition was %s between topic %s and step %q, so keys may not find their state; "+
					"if the topic's producers place keys by murmur2, say so with topology.PartitionedByKey, which keeps the state; otherwise %s",
					wire.ErrIncompatible, addedIf(r.flags&moved != 0), r.source, s.Name, otherwise)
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
			dst = append(binary.AppendVarint(wire.AppendString(dst, way.source), way.rekeys), way.flags)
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
