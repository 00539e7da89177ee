package plan

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A step that is added behind a table would see only later changes, and would be asked to
// take back rows that it was never given. So the table first gives it the rows that stand.

// KeepsRows reports whether the step is a table's.
func (s *Step) KeepsRows() bool {
	return s.Shape != nil && slices.Contains([]shape.Kind{shape.Table, shape.Totals, shape.TableJoin, shape.ForeignJoin}, s.Shape.Kind)
}

// A Feed is one input of a stateful step that needs all of a table's rows.
type Feed struct {
	Name string // it is stored
	Step *Step
}

// Feeds returns those of a table.
func (p *Plan) Feeds(table *Step) (feeds []Feed) {
	for _, e := range p.edges[table] {
		behind, _ := p.feedsBehind(e)
		feeds = append(feeds, behind...)
	}
	return feeds
}

// feedsBehind also reports whether what passes an edge from a table goes anywhere else.
func (p *Plan) feedsBehind(e edge) (feeds []Feed, elsewhere bool) {
	var walk func(e edge, filling bool)
	walk = func(e edge, filling bool) {
		switch s := e.to; {
		case !filling && !s.Passes && !s.Fills:
			elsewhere = true
		case s.Shape != nil:
			feeds = append(feeds, Feed{fmt.Sprintf("%s/%d", s.Name, e.port), s})
		default:
			elsewhere = elsewhere || s.Final || len(p.edges[s]) == 0
			for _, next := range p.edges[s] {
				walk(next, filling || s.Fills)
			}
		}
	}
	walk(e, false)
	return feeds, elsewhere
}

// A Fill is an edge behind which lie only feeds that have come equally far.
type Fill struct {
	From  *Step
	Way   int // among the receivers of its output
	Feeds []Feed
	// Shared says that other steps are given the same changes, as far as From.
	Shared bool
}

// Fills returns the edges along which a table gives its rows to the feeds that lack them.
// Progress returns how far a feed has come, and whether it lacks any.
func (p *Plan) Fills(table *Step, progress func(Feed) (from string, lacks bool)) (fills []Fill, _ error) {
	for way, e := range p.edges[table] {
		feeds, elsewhere := p.feedsBehind(e)
		first := slices.IndexFunc(feeds, func(f Feed) bool { _, lacks := progress(f); return lacks })
		if first < 0 {
			continue
		}
		from, _ := progress(feeds[first])
		alike := !slices.ContainsFunc(feeds, func(f Feed) bool { at, lacks := progress(f); return !lacks || at != from })
		switch {
		case alike && !elsewhere:
			fills = append(fills, Fill{From: table, Way: way, Feeds: feeds, Shared: table.Passes})
		case e.to.Passes:
			further, err := p.Fills(e.to, progress)
			if err != nil {
				return nil, err
			}
			fills = append(fills, further...)
		default:
			return nil, fmt.Errorf("%w: step %q is new and needs a table's rows, but shares the stream of their changes with steps that must not be given them twice; "+
				"give it a stream of its own, by another call of Changes", wire.ErrIncompatible, feeds[first].Step.Name)
		}
	}
	return fills, nil
}
