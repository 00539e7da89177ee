package task

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/wire"
)

// A filling gives a table's rows to the steps that were added behind it. A task does
// nothing else until its fillings are done, so the table stands still, over any number of
// commits, and each row is given once. How far it has come commits with what it has caused.
type filling struct {
	table *state
	edges []fillEdge
}

type fillEdge struct {
	plan.Fill
	site *flow.Site
}

const missedChanges finding.Kind = "missed-changes"

// planFilling brings a table's record of its feeds up to date. Routing is the one that was stored before this opening.
func (t *Task) planFilling(step *plan.Step, st *state, sites map[*plan.Step]*flow.Site, routing []byte) {
	p, before := t.set.cfg.Plan, st.Feeds
	st.Feeds = map[string]shape.Feed{}
	for name, feed := range before {
		feed.Gone = true
		st.Feeds[name] = feed
	}
	rows, err := table.Standing(st.replica, nil, 1)
	fault.Must(err)
	for _, feed := range p.Feeds(step) {
		progress, known := before[feed.Name]
		switch {
		case progress.Gone:
			t.ctx.Warn(missedChanges, feed.Step.Name, func() string {
				return fmt.Sprintf("step %q was removed and is back, so it lacks what table %q did meanwhile; give it a new name, and it starts from the rows that stand",
					feed.Step.Name, step.Name)
			})
		case known:
		case len(rows) == 0:
			progress.Filled = true
		case st.Recorded == nil: // the first release kept no such record, but it listed the stateful steps
			progress.Filled = t.wasRouted(feed, step, routing)
		}
		progress.Gone = false
		st.Feeds[feed.Name] = progress
	}
	fills, err := p.Fills(step, func(f plan.Feed) (string, bool) { return string(st.Feeds[f.Name].From), !st.Feeds[f.Name].Filled })
	fault.Must(err)
	f := filling{table: st}
	for _, fill := range fills {
		if fill.Shared && t.ctx.HasStrandedRefusals() {
			fault.Halt(fmt.Errorf("%w: step %q is new and needs the rows of table %q, but changes were set aside on their way; "+
				"first send those dead letters back, or give the step a Filter or MapTable of its own", wire.ErrIncompatible, fill.Feeds[0].Step.Name, step.Name))
		}
		f.edges = append(f.edges, fillEdge{fill, sites[fill.From]})
	}
	if f.edges != nil { // a table that is itself being filled must give its rows on first
		t.fillings = slices.Insert(t.fillings, 0, f)
	}
}

func (t *Task) wasRouted(feed plan.Feed, table *plan.Step, routing []byte) bool {
	// To give a join its rows again changes nothing.
	if routing == nil && !feed.Step.Rereads {
		fault.Halt(fmt.Errorf("%w: it cannot be told whether step %q has been given the rows of table %q, since this deploy both upgrades panestream and changes the table's stage; "+
			"run this release with the earlier topology once, and then change it", wire.ErrIncompatible, feed.Step.Name, table.Name))
	}
	return plan.Routed(routing, feed.Step.Name)
}

// giveRows reports whether every filling is done.
func (t *Task) giveRows() bool {
	const rowsAtOnce = 256
	for len(t.fillings) > 0 {
		if t.set.mustCommit() || t.budget <= 0 || t.blocked() {
			t.tick(t.gated) // calls that have returned make room
			return false
		}
		f := t.fillings[0]
		from := slices.MinFunc(f.edges, func(a, b fillEdge) int { return bytes.Compare(f.from(a), f.from(b)) })
		rows, err := table.Standing(f.table.replica, f.from(from), rowsAtOnce)
		fault.Must(err)
		t.worked, f.table.recordChanged = true, true
		for i := 0; i < len(rows) && (i == 0 || !t.set.mustCommit() && !t.blocked()); i++ {
			t.budget--
			f.give(t.ctx, &rows[i])
		}
		if len(rows) == 0 {
			f.note(func(feed *shape.Feed) { *feed = shape.Feed{Filled: true} })
			t.fillings = t.fillings[1:]
		}
	}
	return true
}

func (f filling) from(e fillEdge) []byte { return f.table.Feeds[e.Feeds[0].Name].From }

func (f filling) give(ctx *flow.Context, row *flow.Meta) {
	for _, e := range f.edges {
		if bytes.Compare(row.Key, f.from(e)) >= 0 {
			ctx.Must(func() { e.site.GiveRow(e.Way, row) })
		}
	}
	next := append(slices.Clip(row.Key), 0)
	f.note(func(feed *shape.Feed) {
		if bytes.Compare(feed.From, next) < 0 {
			feed.From = next
		}
	})
}

// note changes the progress of every feed that is being filled.
func (f filling) note(change func(*shape.Feed)) {
	for name, feed := range maps.All(f.table.Feeds) {
		if !feed.Filled && !feed.Gone {
			change(&feed)
			f.table.Feeds[name] = feed
		}
	}
}
