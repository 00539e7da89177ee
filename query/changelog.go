package query

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
)

// FromChangelog decodes all of a view's entries from a copy of one partition of
// its topic, <app>-<step>-changelog. After a rescale that has ".r1", ".r2" and so
// on after the step, and "panestream state --json" names it. The application need
// not be running. The example of package changelog shows how to make the copy.
//
// The view must come from a topology that declares the step as the application
// does. State of another kind is an error, but a step's name is not stored, so
// the topic of another step of just the same kind cannot be told apart.
func FromChangelog[K, V any](v View[K, V], replica changelog.Replica) ([]Entry[K, V], error) {
	step, keys, rows := view.View[K, V](v).Parts()
	if rows.Read == nil || replica == nil {
		return nil, errors.New("query: the view is a zero value, or the replica is nil; take the view from a topology, and fill a changelog.NewMemory")
	}
	s := &view.Scan{Replica: replica, From: wire.NoTime, To: wire.EndOfTime, AsOf: wire.EndOfTime}
	var entries []Entry[K, V]
	err := fault.Catch(func() {
		checkHeader(replica)
		_, err := step.Inspect(replica)
		if err != nil {
			fault.Halt(err)
		}
		if s.Store, s.Layout, err = step.OpenForQuery(replica); err != nil {
			fault.Halt(err)
		}
		rows.Read(s, func(row view.Row[V]) bool {
			entries = append(entries, Entry[K, V]{view.Decode(keys, row.Key), row.Window, row.Value()})
			return true
		})
	})
	if err != nil {
		return nil, fmt.Errorf("query %s: %w", step.Label(), err)
	}
	return entries, nil
}

// checkHeader refuses records without the header that says how to read them, which every commit writes.
func checkHeader(replica changelog.Replica) {
	header, err := changelog.ReadHeader(replica)
	if err != nil {
		fault.Halt(err)
	}
	if header != nil {
		return
	}
	last, err := replica.Last([]byte{}, []byte{0xff})
	if err != nil {
		fault.Halt(err)
	}
	if last != nil {
		fault.Halt(errors.New("the records have no changelog header; check the topic, and copy its partition from the start to the last stable offset"))
	}
}
