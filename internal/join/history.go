package join

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// This file keeps a table's older versions. Those of a key are dropped from the
// oldest on, so any version that is found as of a time is the right one.

func timeKey(time int64) []byte { return wire.AppendTime(make([]byte, 0, 8), time) }

// timesOf returns the times of a key's older versions, in order.
func (s *rows[V]) timesOf(key []byte, r *row[V]) []int64 {
	if r.older && r.times == nil {
		s.older.Scan(key, func(_ []byte, v *row[V]) bool {
			r.times = append(r.times, v.time)
			return true
		})
	}
	return r.times
}

// successor returns the time of the version that follows the i-th older one.
func (r *row[V]) successor(i int) int64 {
	if i+1 < len(r.times) {
		return r.times[i+1]
	}
	return r.time
}

// keep stores a version that is older than the key's row, if anything can ask for it.
func (s *rows[V]) keep(key []byte, r *row[V], v version[V]) {
	i, found := slices.BinarySearch(s.timesOf(key, r), v.time)
	wanted := s.History > 0 || len(s.holds) > 0 || r.older
	if until := r.successor(i - 1); i == 0 && !found && (!wanted || until <= *s.horizon) {
		*s.forgotten = max(*s.forgotten, until)
		return
	}
	stored, _ := s.older.Edit(key, timeKey(v.time))
	if stored.version = v; found {
		return
	}
	if !r.older {
		s.latest.Edit(nil, key)
	}
	r.older, r.times = true, slices.Insert(r.times, i, v.time)
	if s.prunes.Set(r.successor(i), key); i > 0 {
		s.prunes.Set(v.time, key)
	}
}

// prune drops the versions of a key that no answer from the horizon on needs.
func (s *rows[V]) prune(_ int64, key []byte) {
	r := s.latest.Get(nil, key)
	if r == nil {
		return
	}
	for len(s.timesOf(key, r)) > 0 && r.successor(0) <= *s.horizon {
		s.older.Delete(key, timeKey(r.times[0]))
		*s.forgotten = max(*s.forgotten, r.successor(0))
		if r.times = r.times[1:]; len(r.times) == 0 {
			s.latest.Edit(nil, key)
			r.older, r.times = false, nil
		}
	}
	if r.data == nil && r.time <= *s.horizon {
		*s.forgotten = max(*s.forgotten, r.time)
		s.latest.Delete(nil, key)
	}
}

func (s *rows[V]) read(key []byte, at int64) (value *V, known bool) {
	if key == nil {
		return nil, true
	}
	r := s.latest.Get(nil, key)
	if r == nil {
		return nil, at >= *s.forgotten
	}
	if r.time <= at {
		return s.valueOf(&r.version), true
	}
	after, _ := slices.BinarySearch(s.timesOf(key, r), at+1)
	if after == 0 {
		return nil, at >= *s.forgotten
	}
	v := s.older.Get(key, timeKey(r.times[after-1]))
	if v == nil {
		fault.Halt(fmt.Errorf("state of step %q: %w: a version of key %.80q is missing", s.Name, wire.ErrCorrupt, key))
	}
	return s.valueOf(&v.version), true
}
