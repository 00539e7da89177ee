package table

import (
	"fmt"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// This file decides what an update does to its key's row.

func (s *rows[V]) receive(m *flow.Meta, value *V) {
	if !s.site.HasKey(m) {
		return
	}
	next := s.versionOf(m.Time, value)
	switch {
	case s.OwnTimes && value == nil:
		s.postdated.cancel(m.Key)
		s.end(m)
		s.prune(0, m.Key) // it may have had no row but those
	case !s.OwnTimes || !operator.IsPostdated(s.site.Context, m.Time, m.Written.Time):
		// After downtime a row's time may have come, and lookups must still place it there.
		s.put(m, next, s.OwnTimes && !s.InLogOrder && operator.WasPostdated(s.site.Context, m.Time, m.Written.Time))
	case s.InLogOrder: // the log says that it stands now
		next.time = min(m.Written.Time, s.site.Now)
		s.put(m, next, false)
	default:
		s.postdate(m.Key, next)
	}
}

const ignoredUpdate finding.Kind = "ignored-update"

// put adds a version, and passes the change on if it is the key's latest. It
// cannot fail. A change that is due has come with its time, and not with a record.
func (s *rows[V]) put(m *flow.Meta, next version[V], due bool) {
	expired := (next.data != nil || !due) && s.expireBy(m.Key, next.time)
	r := s.latest.Get(nil, m.Key)
	switch {
	case r == nil || next.time >= r.time:
	case s.InLogOrder:
		next.time = r.time
	case s.OwnTimes && !r.stands(): // only the log can order a row and a deletion without a time
		s.dropVersionsFrom(m.Key, r, next.time)
	default:
		if s.keep(m.Key, r, next) {
			s.site.Store.ChargeValue(len(next.data))
		}
		if s.OwnTimes && s.recent.interpose(m, r, &next) {
			s.latest.Edit(nil, m.Key) // its last change is another now
		} else if !s.OfResults && !s.unchanged(&r.version, &next) {
			s.site.Warn(ignoredUpdate, s.Name, s.explainIgnored)
		}
		return
	}
	if !due {
		s.recent.supersede(m, r)
	}
	s.site.Store.ChargeValue(len(next.data))
	r, created := s.latest.Edit(nil, m.Key)
	previous, shown := r.version, next.time
	if r.version = next; !created {
		switch shown = max(shown, previous.time+r.lead); {
		case expired && r.older: // that is no version, since a row that comes out of order may yet fill the gap
			s.prunes.Set(next.time, m.Key)
		case previous.time < next.time:
			s.keep(m.Key, r, previous)
		}
	}
	switch r.lead = shown - next.time; {
	case next.data == nil:
		s.prunes.Set(next.time, m.Key)
	case next.ttl > 0 && (!previous.stands() || previous.ttl == 0 || previous.ttl > next.ttl):
		s.expiries.Set(wire.Shift(next.time, next.ttl), m.Key) // an earlier timer wakes, and is set again
	}
	s.announce(m, r, &previous, due)
}

func (s *rows[V]) explainIgnored() string {
	return fmt.Sprintf("table %q ignored an update or deletion that is older, by event time, than its key's row, so it differs from what compaction leaves of its topic; "+
		"if the later record is meant to win, as when producers' clocks differ, give the table InLogOrder, which keeps its state", s.Name)
}

// end deletes a row by a record that has no event time. Its own is that of the rows before it.
func (s *rows[V]) end(m *flow.Meta) {
	s.expireBy(m.Key, m.Time)
	if r := s.latest.Get(nil, m.Key); r == nil || !r.stands() {
		s.recent.supersede(m, r)
		return
	}
	r, _ := s.latest.Edit(nil, m.Key)
	previous := r.version
	if r.ended = (&ending{max(m.Time, r.time), m.Written.Time}); !m.Written.Known() { // an earlier release sent it, with its timestamp
		r.ended = &ending{r.time, m.Time}
	}
	r.lead = max(r.lead, r.ended.after-r.time)
	s.prunes.Set(s.deletedUntil(r), m.Key)
	s.announce(m, r, &previous, false)
}

// announce passes on the change that has just been made to a row.
func (s *rows[V]) announce(m *flow.Meta, r *row[V], previous *version[V], due bool) {
	if !previous.stands() && !r.stands() {
		return
	}
	change := Change[V]{Old: s.standing(previous), New: s.standing(&r.version)}
	s.recent.remember(m, r, previous, due)
	s.meta = *m
	s.meta.Tags = wire.Tags{Time: r.time + r.lead}
	s.out(&s.meta, change)
}

// set replaces a row that is computed from several records. Its time never goes
// back, so a table that is made from its changes ends the same.
func (s *rows[V]) set(m *flow.Meta, next version[V]) {
	var current version[V]
	if r := s.latest.Get(nil, m.Key); r != nil {
		current, next.time = r.version, max(next.time, r.time)
	}
	if !s.unchanged(&current, &next) {
		s.put(m, next, false)
	} else if next.data != nil && s.TTL > 0 { // it lives on, with no change to tell of
		r, _ := s.latest.Edit(nil, m.Key)
		if r.version = next; current.ttl == 0 || current.ttl > next.ttl {
			s.expiries.Set(wire.Shift(next.time, next.ttl), m.Key)
		}
	}
}

// unchanged compares a stored row with a new one. The former may be from before its codec evolved.
func (s *rows[V]) unchanged(stored, next *version[V]) bool {
	if same := Same(stored.data, next.data); same || !s.evolves || stored.data == nil || next.data == nil {
		return same
	}
	var again []byte // one that can no longer be encoded is not the new one, which has been
	return s.site.Try(func() { again = operator.Respell(s.site, s.watched, stored.data) }) == nil && Same(again, next.data)
}

// expireBy deletes a key's row if its time to live is over by a time. An update
// does so first, so that the outcome does not depend on how far the watermark is.
func (s *rows[V]) expireBy(key []byte, time int64) (expired bool) {
	r := s.latest.Get(nil, key)
	if r == nil || !r.stands() || !r.expiredAt(time) {
		return false
	}
	if s.onExpiry != nil {
		s.onExpiry(key)
	}
	at := r.time + r.ttl
	s.put(&flow.Meta{Key: key, Tags: wire.Tags{Time: at}}, version[V]{time: at}, true)
	return true
}

func (s *rows[V]) checkExpiry(at int64, key []byte) {
	s.expireBy(key, at)
	if r := s.latest.Get(nil, key); r != nil && r.stands() && r.ttl > 0 && !r.expiredAt(at) {
		s.expiries.Set(wire.Shift(r.time, r.ttl), key)
	}
}
