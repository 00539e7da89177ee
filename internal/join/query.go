package join

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
)

// A Query reads a table's committed rows from a replica of its changelog.
type Query[V any] struct{ Table *Table[V] }

// Rows reads each key's latest row or, if the table is versioned, its row as of a time.
func (q Query[V]) Rows(versioned bool) view.Rows[V] {
	return view.Rows[V]{Versioned: versioned, Read: func(s *view.Scan, yield func(view.Row[V]) bool) {
		// A key that was deleted since then may be gone altogether, so no scan could tell.
		if forgotten := *s.Store.Number(wire.NoTime); s.AsOf < forgotten {
			fault.Halt(fmt.Errorf("%w: it can answer as of %s and later; keep more with KeepHistory", view.ErrForgotten, wire.FormatTime(forgotten)))
		}
		s.Members(latestTable, nil, func(key, stored []byte) bool {
			r := view.Decode(rowCodec[V]{}, stored)
			if r.time > s.AsOf {
				if stored = olderVersion(s.Replica, key, s.AsOf); stored == nil {
					return true
				}
				r = view.Decode(rowCodec[V]{}, stored)
			}
			return r.data == nil || yield(view.Row[V]{Key: key, Value: func() V { return view.Decode(q.Table.Values, r.data) }})
		})
	}}
}

// olderVersion returns a key's last older version at or before a time, as it is stored, or nil.
func olderVersion(replica changelog.Replica, key []byte, at int64) (stored []byte) {
	group := slices.Clip(changelog.AppendGroup(changelog.AppendTable(nil, olderTable), string(key)))
	last, err := replica.Last(group, wire.AppendTime(group, at+1))
	if err == nil && last != nil {
		if stored, err = replica.Get(last); err == nil {
			stored, _, err = changelog.ReadValue(replica, last, stored)
		}
	}
	if err != nil {
		fault.Halt(err)
	}
	return stored
}
