package window

import (
	"errors"
	"fmt"
	"hash/fnv"
	"time"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
)

// A Kind says which windows a record belongs to.
type Kind struct{ declared triggering.Kind }

// Configure is for package topology.
func (k Kind) Configure(p *triggering.Policy) { p.Kind = k.declared }

// An Assigner places records in windows. It must give the same answer for the
// same record, and be safe for concurrent use. One that ignores values is an
// Assigner[struct{}], and fits any stream.
type Assigner[V any] interface {
	// Assign appends to dst each window of a record, given its encoded key and
	// its event time in milliseconds. Each must contain that time.
	Assign(dst []Window, key []byte, eventTime int64, value V) []Window
}

// A Merger is an [Assigner] whose windows grow together, as sessions do. It
// must assign each record exactly one window, its proposal.
type Merger interface {
	// Merge returns the window that replaces two windows of a key, which must
	// contain both, or false if they stay apart. The first starts no later than
	// the second.
	Merge(first, second Window) (Window, bool)
	// LongestProposal bounds the length of the windows that Assign gives. It
	// tells how long the end of an expired window must be remembered.
	LongestProposal() time.Duration
}

// Define makes a kind of window from an assigner, which may also be a [Merger].
// The name is stored with the state, and state under another name is refused,
// so include in it the parameters that change the windows.
func Define[V any](name string, assigner Assigner[V]) Kind {
	k := triggering.Kind{Name: name, Shape: shape.Windows{Kind: shape.Custom, Name: name}, Assigner: assigner}
	if name == "" || assigner == nil {
		k.Err = errors.New("window.Define needs a name and an assigner")
	}
	return Kind{k}
}

func builtIn[V any](assigner Assigner[V], err error, stored shape.Windows) Kind {
	k := Define(stored.Label(), assigner)
	k.declared.Shape, k.declared.Err = stored, err
	return k
}

// Global is one window for all of time. It is complete only when a batch run
// ends, so a continuous application needs a trigger that fires by count or by
// the clock: that is also how to window by processing time.
func Global() Kind {
	k := builtIn(global{}, nil, shape.Windows{Kind: shape.Global})
	k.declared.Global = true
	return k
}

type global struct{}

func (global) Assign(dst []Window, _ []byte, _ int64, _ struct{}) []Window {
	return append(dst, Window{wire.NoTime, wire.EndOfTime})
}

// Fixed windows follow one another without gap or overlap, from the Unix epoch.
func Fixed(size time.Duration) Kind { return Sliding(size, size) }

// maxOverlap is the most sliding windows that a record can be in.
const maxOverlap = 1_000_000

// Sliding windows have a size, and a new one starts at each multiple of every.
func Sliding(size, every time.Duration) Kind {
	length, err := millis.FromDuration("the window's size", size, time.Millisecond)
	step, stepErr := millis.FromDuration("the distance between windows", every, time.Millisecond)
	switch {
	case err != nil:
	case stepErr != nil:
		err = stepErr
	case step > length:
		err = fmt.Errorf("windows of %v every %v leave records in no window; use windows at least that long, and a filter", size, every)
	case length/step > maxOverlap:
		err = fmt.Errorf("windows of %v every %v put a record in more than %d windows; start them less often", size, every, maxOverlap)
	}
	return sliding{size: max(1, length), every: max(1, step)}.kind(err)
}

// Offset moves fixed or sliding windows later by d. It moves calendar windows by less than a
// day on the zone's clocks, so days with an offset of six hours start at 06:00 all year.
func (k Kind) Offset(d time.Duration) Kind {
	if c, ok := k.declared.Assigner.(calendar); ok {
		return c.startingAt(d, k.declared.Err)
	}
	s, ok := k.declared.Assigner.(sliding)
	if !ok {
		return k.refuse("Offset", "fixed and sliding windows, or calendar ones")
	}
	_, err := millis.FromDuration("the window's offset", d.Abs(), 0)
	s.offset = d.Milliseconds() - millis.Floor(d.Milliseconds(), s.every, 0)
	return s.kind(errors.Join(k.declared.Err, err))
}

// PhasedByKey gives each key's fixed or sliding windows an offset of their own,
// from a hash of the key, so that they do not all end at once.
func (k Kind) PhasedByKey() Kind {
	s, ok := k.declared.Assigner.(sliding)
	if !ok {
		return k.refuse("PhasedByKey", "fixed and sliding windows")
	}
	s.phased = true
	return s.kind(k.declared.Err)
}

func (k Kind) refuse(method, kinds string) Kind {
	k.declared.Err = fmt.Errorf("%s is for %s, not %s; leave it out", method, kinds, k.declared.Name)
	return k
}

type sliding struct {
	size, every, offset int64
	phased              bool
}

func (s sliding) kind(err error) Kind {
	k := builtIn(s, err, shape.Windows{Kind: shape.Sliding, Size: s.size, Every: s.every, Offset: s.offset, Phased: s.phased})
	if !s.phased {
		k.declared.Size, k.declared.Every, k.declared.Offset = s.size, s.every, s.offset
	}
	return k
}

func (s sliding) Assign(dst []Window, key []byte, t int64, _ struct{}) []Window {
	offset := s.offset
	if s.phased {
		offset += phase(key, s.every)
	}
	for start := millis.Floor(t, s.every, offset); start+s.size > t; start -= s.every {
		dst = append(dst, Window{start, start + s.size})
	}
	return dst
}

// Next implements triggering.Series.
func (s sliding) Next(key []byte, t int64) (start, end int64) {
	if s.phased {
		s.offset += phase(key, s.every)
	}
	start = millis.Floor(t, s.every, s.offset) + s.every
	return start, start + s.size
}

// phase decides where stored windows lie, so it must never change.
func phase(key []byte, every int64) int64 {
	hash := fnv.New64a()
	_, _ = hash.Write(key) // it cannot fail
	return int64(hash.Sum64() % uint64(every))
}

// Count windows hold n records of a key each, in the order of arrival. They
// take no trigger, lateness or mode: each emits one pane when it is full, with
// the event time of its last record and no bounds.
func Count(n int) Kind { return SlidingCount(n, n) }

// SlidingCount is like [Count], but a new window starts at each multiple of every records.
func SlidingCount(n, every int) Kind {
	stored := shape.Windows{Kind: shape.Count, Size: int64(n), Every: int64(every)}
	k := triggering.Kind{Name: stored.Label(), Shape: stored, Records: int64(max(1, n)), RecordsEvery: int64(max(1, every))}
	if every < 1 || n < every {
		k.Err = fmt.Errorf("count windows of %d records every %d need 1 ≤ every ≤ n, so that each record is in a window", n, every)
	}
	return Kind{k}
}
