package join

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// ErrForgotten is a question about a time of which a table keeps no versions.
var ErrForgotten = errors.New("the table no longer has the versions of that time")

// A Query reads a table's committed rows from a replica of its changelog.
type Query[V any] struct {
	Keys  any // the codec of the table's keys
	Table *Table[V]
	Shape string // of its step
}

// A Row is a key's value, and the event time from which it holds.
type Row[V any] struct {
	Value V
	Time  int64
}

func prefixOf(table string, group []byte) []byte {
	return changelog.AppendGroup(changelog.AppendTable(nil, table), string(group))
}

// Get returns a key's latest row.
func (q Query[V]) Get(replica changelog.Replica, key []byte) (_ Row[V], ok bool, _ error) {
	return q.AsOf(replica, key, Now)
}

// AsOf returns a key's row as of an event time.
func (q Query[V]) AsOf(replica changelog.Replica, key []byte, at int64) (_ Row[V], ok bool, _ error) {
	r, found, err := q.fetch(replica, append(prefixOf(latestTable, nil), key...))
	if err == nil && found && r.time > at {
		var last []byte
		if last, err = replica.Last(prefixOf(olderTable, key), wire.AppendTime(prefixOf(olderTable, key), at+1)); err == nil && last != nil {
			r, _, err = q.fetch(replica, last)
		}
		found = last != nil
	}
	switch {
	case err != nil:
		return Row[V]{}, false, err
	case found:
		return q.decode(r)
	case at == Now:
		return Row[V]{}, false, nil
	}
	store, err := windowstore.Open(q.Table.Name, q.Shape, replica, &budget.Account{})
	if err != nil {
		return Row[V]{}, false, err
	}
	if forgotten := *store.Number(wire.NoTime); at < forgotten {
		err = fmt.Errorf("%w: step %q can answer as of %s and later; keep more with KeepHistory", ErrForgotten, q.Table.Name, wire.FormatTime(forgotten))
	}
	return Row[V]{}, false, err
}

// Scan visits the latest rows whose keys start with a prefix, in the order of
// their bytes, until visit returns false. The key is valid during the visit.
func (q Query[V]) Scan(replica changelog.Replica, prefix []byte, visit func(key []byte, row Row[V]) bool) error {
	table := prefixOf(latestTable, nil)
	from, end := append(bytes.Clone(table), prefix...), prefixOf(latestTable, []byte{0})
	var failure error
	err := replica.Scan(from, end, func(key, record []byte) bool {
		if !bytes.HasPrefix(key, from) {
			return false
		}
		r, err := q.parse(replica, key, record)
		if failure = err; err != nil {
			return false
		}
		latest, ok, err := q.decode(r)
		failure = err
		return err == nil && (!ok || visit(key[len(table):], latest))
	})
	return errors.Join(err, failure)
}

func (q Query[V]) fetch(replica changelog.Replica, key []byte) (r row[V], found bool, _ error) {
	record, err := replica.Get(key)
	if err == nil && record != nil {
		r, err = q.parse(replica, key, record)
	}
	return r, record != nil, err
}

func (q Query[V]) parse(replica changelog.Replica, key, record []byte) (row[V], error) {
	data, _, err := changelog.ReadValue(replica, key, record)
	if err != nil {
		return row[V]{}, err
	}
	return rowCodec[V]{}.Decode(data)
}

func (q Query[V]) decode(r row[V]) (_ Row[V], ok bool, _ error) {
	if r.data == nil {
		return Row[V]{}, false, nil
	}
	value, err := q.Table.Values.Decode(r.data)
	if err != nil {
		return Row[V]{}, false, fmt.Errorf("state of step %q: decode a row as %s: %w", q.Table.Name, q.Table.Values.Format(), err)
	}
	return Row[V]{value, r.time}, true, nil
}
