package windowstore

import (
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// Watch returns a check, which encodes the entries that have changed since, and
// rejects the work at hand if one cannot be stored. That is slow, and is for
// finding what made a Flush fail. Watches may nest, and end at the next Flush,
// which then takes values of any size.
func (s *Store) Watch() (check func()) {
	s.watched = true
	from := make([]int, len(s.tables))
	for i, t := range s.tables {
		t.takeChanges()
		from[i] = len(t.watched)
	}
	return func() {
		for i, t := range s.tables[:len(from)] {
			t.takeChanges()
			for _, n := range t.watched[from[i]:] {
				if e := t.cache.at(n); e.flags&live != 0 {
					t.encode(e, true)
					t.measure(e, len(s.value))
				}
			}
		}
	}
}

// takeChanges empties the list of changes, so that it shows an entry that changes again.
func (t *table) takeChanges() {
	for _, n := range t.changes {
		t.cache.at(n).flags &^= queued
	}
	t.watched, t.changes = append(t.watched, t.changes...), t.changes[:0]
}

func (t *table) requeueWatched() {
	for _, n := range t.watched {
		if e := t.cache.at(n); e.flags&queued == 0 {
			e.flags |= queued
			t.changes = append(t.changes, n)
		}
	}
	t.watched = nil
}

// encode leaves an entry's value in the store's buffer, or rejects.
func (t *table) encode(e *entry, limited bool) {
	s := t.store
	var err error
	if s.value, err = t.values.append(s.value[:0], e); err != nil {
		fault.Reject(wire.Unwritable, s.blame(fmt.Errorf("the value of key %.80q cannot be encoded: %w", t.cache.keyOf(e), err)))
	}
	if limit := s.account.Pool.Limits.ValueBytes; limited && len(s.value)-t.slack > limit {
		fault.Reject(wire.TooLarge, s.blame(fmt.Errorf("%w: the value of key %.80q would take %d bytes, and the limit is %d; "+
			"keep less for each key, use a list or a whole-window function, or raise the limit",
			wire.ErrStateLimit, t.cache.keyOf(e), len(s.value), limit)))
	}
}
