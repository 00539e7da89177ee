package table

import (
	"fmt"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// postdated has the rows that hold from a time still to come. Each waits aside
// until the clock or the table's watermark gets there, whichever is first.
type postdated[V any] struct {
	rows  *windowstore.Table[row[V]] // by key and time
	due   operator.Timers
	count *int64
}

func (p *postdated[V]) open(store *windowstore.Store) {
	p.rows, p.due, p.count = windowstore.NewTable(store, postdatedTable, rowCodec[V]{}, false), operator.NewTimers(store, "ft"), store.Number(0)
}

const farAhead finding.Kind = "row-far-ahead"

func (s *rows[V]) postdate(key []byte, v version[V]) {
	p, site := &s.postdated, s.site
	if r, created := s.latest.Edit(nil, key); created { // so that a query finds the key
		r.time = -wire.MaxEventTime
	}
	stored, created := p.rows.Edit(key, timeKey(v.time))
	if stored.version = v; created {
		*p.count++
	}
	p.due.Set(v.time, key)
	site.Store.ChargeValue(len(v.data))
	site.NeedsAdvance = true // the watermark may be there already
	const doubtfulMillis = 2 * 366 * 24 * 3_600_000
	if v.time-site.Now > doubtfulMillis {
		site.Warn(farAhead, site.Name, func() string {
			return fmt.Sprintf("table %q has a row that holds only from more than two years ahead, and is not seen until then; "+
				"check the field that its event time comes from", site.Name)
		})
	}
}

func (p *postdated[V]) has(key []byte) bool { return *p.count > 0 && len(p.rows.Keys(key)) > 0 }

// cancel drops a key's rows, since a deletion is of all that the log has had of it.
func (p *postdated[V]) cancel(key []byte) {
	if *p.count == 0 {
		return
	}
	p.rows.Scan(key, func(member []byte, r *row[V]) bool {
		p.due.Cancel(r.time, key)
		p.rows.Delete(key, member)
		*p.count--
		return true
	})
}

func (s *rows[V]) activate(at int64, key []byte) {
	p := &s.postdated
	if r := p.rows.Get(key, timeKey(at)); r != nil {
		next := r.version
		p.rows.Delete(key, timeKey(at))
		*p.count--
		s.put(&flow.Meta{Key: key, Tags: wire.Tags{Time: at}}, next, true)
	}
}
