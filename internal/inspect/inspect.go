// Package inspect measures a step's stored state, and says what it holds for
// one key. It needs no Go type of the user's, and so it decodes no value.
package inspect

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A State is one task's state of one step.
type State struct {
	Task int32
	// Label is empty if nothing has been stored.
	Label string
	// Shape is nil then, and for state that only the first release has opened. Such state has a size, and shows no key.
	Shape *shape.Shape

	replica changelog.Replica
}

// Open reads what a replica says of itself.
func Open(task int32, replica changelog.Replica) (*State, error) {
	s := &State{Task: task, replica: replica}
	header, err := plan.ReadStoredHeader(replica)
	if err != nil || header == nil {
		return s, err
	}
	record, _, err := plan.ReadStoredRecord(replica)
	s.Label, s.Shape = header.Label, record.Shape
	return s, err
}

// Size counts every entry, even those that are no key's.
func (s *State) Size() (size anatomy.Size, _ error) {
	entries := changelog.AppendTable(nil, "")[:1]
	err := fault.Catch(func() {
		fault.Must(s.replica.Scan(entries, wire.Successor(entries), func(key, record []byte) bool {
			value, _, err := changelog.ReadValue(s.replica, key, record)
			fault.Must(err)
			size.Add(anatomy.Size{Entries: 1, Bytes: int64(len(key) + len(value))})
			return true
		}))
	})
	return size, err
}

// eachKeyed visits the entries that are some key's.
func (s *State) eachKeyed(visit func(*anatomy.Anatomy, *anatomy.Entry)) {
	if s.Shape == nil {
		return
	}
	a := anatomy.Of(s.Shape, s.replica)
	for _, table := range a.Present() {
		if table.Scope != anatomy.Keyed {
			continue
		}
		a.Each(table, func(e *anatomy.Entry) {
			if e.Timed && len(e.Group) < timeBytes {
				fault.Halt(fmt.Errorf("%w: one of its %s has no time", wire.ErrCorrupt, e.About))
			}
			visit(a, e)
		})
	}
}

const timeBytes = 8

// A Ranking keeps the first of many items, in bounded memory.
type Ranking[T any] struct {
	limit   int
	compare func(a, b T) int
	items   []T
	Total   int64 // of all that were added
}

func (r *Ranking[T]) add(item T) {
	r.Total++
	if r.items = append(r.items, item); len(r.items)/2 > r.limit {
		r.items = r.First()
	}
}

// First returns the items that are kept, in order.
func (r *Ranking[T]) First() []T {
	slices.SortStableFunc(r.items, r.compare)
	return r.items[:min(len(r.items), r.limit)]
}
