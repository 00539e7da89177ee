package join

import (
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
)

// Rows reads each key's latest row or, if the table is versioned, its row as of a time.
func (q Query[V]) Rows(versioned bool) view.Rows[V] {
	return view.Rows[V]{Versioned: versioned, Read: func(s *view.Scan, yield func(view.Row[V]) bool) {
		// A key that was deleted since then may be gone altogether, so no scan could tell.
		if forgotten := *s.Store.Number(wire.NoTime); s.AsOf < forgotten {
			fault.Halt(fmt.Errorf("%w: it can answer as of %s and later; keep more with KeepHistory", ErrForgotten, wire.FormatTime(forgotten)))
		}
		s.Members(latestTable, nil, func(key, stored []byte) bool {
			latest := view.Decode(rowCodec[V]{}, stored)
			r, ok, err := q.decode(latest)
			if latest.time > s.AsOf {
				r, ok, err = q.AsOf(s.Replica, key, s.AsOf)
			}
			if err != nil {
				fault.Halt(err)
			}
			return !ok || yield(view.Row[V]{Key: key, Value: func() V { return r.Value }})
		})
	}}
}
