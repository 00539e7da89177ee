package aggregation

import (
	"fmt"
	"math/bits"
	"slices"
	"sort"
	"unsafe"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// sessions stores windows that merge. A key has one entry with all of its live
// windows, and one timer. The timer stays put when a session grows; it wakes
// early and is set again, which costs less than moving it for each record.
// That logs nothing, so the stored timer and the stored time of it may both be early.
type sessions[A any] struct {
	*windowing[A]
	panes    *panes[A]
	merger   window.Merger
	longest  int64 // proposal
	keys     *windowstore.Table[keySessions[A]]
	timers   operator.Alarms
	everyKey *windowstore.Sweep[int64] // for signals

	none     keySessions[A] // of a key without an entry
	parts    []int
	triggers []*triggering.State
	merged   session[A]
	intake   intake[A]
}

type keySessions[A any] struct {
	live       []session[A] // by start
	expiredEnd int64        // of the key's last expired session, or wire.NoTime
	wake       int64        // the time of its timer
	// only backs live while there is one window, as for most keys, and so saves a cache miss.
	only [1]session[A]
}

type session[A any] struct {
	window.Window
	cell[A]
}

func newSessions[A any](p *panes[A]) *sessions[A] {
	merger, _ := p.Kind.Assigner.(window.Merger)
	s := &sessions[A]{
		windowing: &p.windowing, panes: p, merger: merger, longest: merger.LongestProposal().Milliseconds(),
		keys: windowstore.NewTable(p.site.Store, "k", sessionsCodec[A]{cellCodec[A]{p.agg}}, false),
		none: keySessions[A]{expiredEnd: wire.NoTime},
	}
	s.timers = operator.NewAlarms(p.site.Store, "t", s.logWake)
	p.edit = s.editExisting
	if p.signals != nil {
		p.finder, s.everyKey = s, s.timers.Pass() // every key has a timer
	}
	return s
}

func (s *sessions[A]) editExisting(key []byte, w window.Window) *cell[A] {
	if k := s.keys.Get(nil, key); k != nil {
		for i := startingFrom(k.live, w.Start); i < len(k.live) && k.live[i].Start == w.Start; i++ {
			if k.live[i].End == w.End {
				s.keys.Edit(nil, key)
				return &k.live[i].cell
			}
		}
	}
	return nil
}

// startingFrom returns the position of the first window that starts at or after t.
func startingFrom[A any](live []session[A], t int64) int {
	return sort.Search(len(live), func(i int) bool { return live[i].Start >= t })
}

// endingAfter returns the position of the first disjoint window that ends after t.
func endingAfter[A any](live []session[A], t int64) int {
	return sort.Search(len(live), func(i int) bool { return live[i].End > t })
}

func (s *sessions[A]) receive(m *flow.Meta) {
	if !s.panes.admits(m) {
		return
	}
	proposals := s.panes.windowsOf(m)
	if len(proposals) != 1 {
		fault.Reject(wire.StepFailed, fmt.Errorf("step %q: the record was assigned %d windows; a Merger must assign one", s.site.Name, len(proposals)))
	}
	known := s.keys.Get(nil, m.Key)
	if known == nil {
		known = &s.none
	}
	w := s.grow(known.live, proposals[0])
	// A record inside a live session is never too late. Any other is, if its window
	// has expired, or if it lies before the end of a session that has, which is final.
	inside := slices.ContainsFunc(s.parts, func(i int) bool { return known.live[i].Start <= m.Time && m.Time < known.live[i].End })
	if !inside && (min(proposals[0].End, w.End) <= *s.expired || m.Time < known.expiredEnd) {
		s.panes.tooLate(m)
		return
	}
	// Nothing changes until user code has merged the parts, and taken the record.
	in, merged := &s.intake, &s.merged
	unchanged := len(s.parts) == 1 && known.live[s.parts[0]].Window == w
	if unchanged {
		s.panes.weigh(in, &known.live[s.parts[0]].cell, m)
	} else {
		*merged = session[A]{Window: w}
		s.merge(known, merged)
		s.panes.weigh(in, &merged.cell, m)
	}
	k, created := s.keys.Edit(nil, m.Key)
	if created {
		k.expiredEnd, k.wake = wire.NoTime, wire.NoTime
	}
	var c *cell[A]
	if unchanged {
		c = &k.live[s.parts[0]].cell
	} else {
		c = s.replace(m.Key, k, merged)
	}
	s.panes.accept(w, c, m, in)
	s.timers.Hasten(m.Key, created, &k.wake, s.due(w, c))
}

// grow merges a proposal with every live window that takes it, and lists those in s.parts.
func (s *sessions[A]) grow(live []session[A], w window.Window) window.Window {
	s.parts = s.parts[:0]
	if s.Kind.Longest > 0 {
		return s.growAtMost(live, w)
	}
	if s.Kind.Disjoint {
		for i := endingAfter(live, w.Start); i < len(live) && live[i].Start < w.End; i++ {
			s.parts, w = append(s.parts, i), window.Window{Start: min(w.Start, live[i].Start), End: max(w.End, live[i].End)}
		}
		return w
	}
	for grown := true; grown; {
		grown = false
		for i := range live {
			if slices.Contains(s.parts, i) {
				continue
			}
			if merged, ok := s.join(live[i].Window, w); ok {
				s.parts, grown, w = append(s.parts, i), grown || merged != w, merged
			}
		}
	}
	slices.Sort(s.parts)
	return w
}

// growAtMost is grow for sessions with a greatest length. Only a record that is out of order, such as
// one that was sent back, finds a session after it. It stops short of one that it would make too long.
func (s *sessions[A]) growAtMost(live []session[A], w window.Window) window.Window {
	for i := endingAfter(live, w.Start); i < len(live) && live[i].Start < w.End; i++ {
		if w.Start = min(w.Start, live[i].Start); live[i].End-w.Start > s.Kind.Longest {
			w.End = live[i].Start
			break
		}
		s.parts, w.End = append(s.parts, i), max(w.End, live[i].End)
	}
	w.End = min(w.End, w.Start+s.Kind.Longest)
	return w
}

func (s *sessions[A]) join(a, b window.Window) (window.Window, bool) {
	if a == b {
		return a, true
	}
	if b.Start < a.Start {
		a, b = b, a
	}
	merged, ok := s.merger.Merge(a, b)
	if ok && (merged.Start > a.Start || merged.End < max(a.End, b.End)) {
		fault.Reject(wire.StepFailed, fmt.Errorf("step %q: %v and %v were merged into %v; it must contain both", s.site.Name, a, b, merged))
	}
	return merged, ok
}

// merge works out the session that is to replace s.parts.
func (s *sessions[A]) merge(k *keySessions[A], merged *session[A]) {
	w := merged.Window
	s.panes.open(w, &merged.cell)
	for n, i := range s.parts {
		part := &k.live[i]
		if n == 0 {
			merged.acc = part.acc
		} else {
			merged.acc = s.agg.merge(merged.acc, part.acc)
		}
		merged.records, merged.flags = merged.records+part.records, merged.flags|part.flags&^complete
		if part.extra != nil {
			x := merged.needExtra()
			if x.standing = append(x.standing, part.extra.standing...); part.Window == w {
				x.index = part.extra.index
			}
		}
	}
	if merged.extra != nil {
		s.triggers = s.triggers[:0]
		for _, i := range s.parts {
			s.triggers = append(s.triggers, &k.live[i].needExtra().trigger)
		}
		merged.extra.trigger = s.trigger.Merge(s.triggers, merged.flags&complete != 0)
	}
}

// replace puts that session in their place, and returns its cell.
func (s *sessions[A]) replace(key []byte, k *keySessions[A], merged *session[A]) *cell[A] {
	for _, i := range slices.Backward(s.parts) {
		s.panes.unregister(key, k.live[i].Window, &k.live[i].cell)
		k.live = slices.Delete(k.live, i, i+1)
	}
	if len(s.parts) == 0 {
		s.site.Store.Charge(int(unsafe.Sizeof(*merged)))
	}
	at := startingFrom(k.live, merged.Start)
	if len(k.live) == 0 {
		k.live = k.only[:0]
	}
	if k.live = slices.Insert(k.live, at, *merged); len(k.live) > 1 {
		clear(k.only[:])
	}
	return &k.live[at].cell
}

// due returns the watermark at which a window next needs attention.
func (s *sessions[A]) due(w window.Window, c *cell[A]) int64 {
	if c.flags&complete == 0 {
		return w.End
	}
	return wire.Shift(w.End, s.Lateness)
}

func (s *sessions[A]) advance() bool {
	return s.timers.Due() > *s.watermark || s.timers.Fire(*s.watermark, s.wake)
}

// logWake has the time of a key's timer logged, as that timer is.
func (s *sessions[A]) logWake(key []byte) { s.keys.Edit(nil, key) }

// anyEnded reports whether the watermark has reached one of a key's windows.
func (s *sessions[A]) anyEnded(live []session[A]) bool {
	for i := range live {
		if ended := live[i].End <= *s.watermark; ended || s.Kind.Disjoint {
			return ended
		}
	}
	return false
}

func (s *sessions[A]) wake(at, stored int64, key []byte) {
	k := s.keys.Get(nil, key)
	if k == nil {
		return
	}
	if k.wake != at { // the timer was restored from before a move, and a record may have set another since
		s.timers.Cancel(k.wake, key)
	}
	if s.anyEnded(k.live) {
		s.keys.Edit(nil, key)
	}
	var next int64
	if s.Kind.Disjoint {
		next = s.attendInOrder(key, k)
	} else {
		next = s.attendAll(key, k)
	}
	if len(k.live) == 0 {
		// By then any record before the expired end would be too late on its own account.
		if next = wire.Shift(k.expiredEnd, s.longest+s.Lateness); next <= *s.watermark {
			s.keys.Delete(nil, key)
			return
		}
		// Forgetting can wait a little, and timers that share a time cost far less.
		next = wire.Shift(next, -next&(1<<bits.Len64(uint64(s.longest/32))-1))
	}
	if k.wake = next; !s.timers.SetAgain(stored, next, key) {
		s.logWake(key)
	}
}

// attendInOrder is attendAll for disjoint windows. They end in the order in
// which they start, so those that are due can be searched for.
func (s *sessions[A]) attendInOrder(key []byte, k *keySessions[A]) (next int64) {
	expired := endingAfter(k.live, *s.expired)
	for i := range expired {
		s.panes.expire(key, k.live[i].Window, &k.live[i].cell)
		k.expiredEnd = max(k.expiredEnd, k.live[i].End)
	}
	k.live = dropFirst(k.live, expired)
	open := endingAfter(k.live, *s.watermark)
	// A window that is not complete ends no sooner than the timer.
	for i := endingAfter(k.live, k.wake-1); i < open; i++ {
		if live := &k.live[i]; live.flags&complete == 0 {
			s.panes.complete(key, live.Window, &live.cell)
		}
	}
	if next = wire.EndOfTime; open > 0 {
		next = s.due(k.live[0].Window, &k.live[0].cell)
	}
	if open < len(k.live) {
		next = min(next, k.live[open].End)
	}
	return next
}

// attendAll completes and expires a key's windows, and returns when one is next due.
func (s *sessions[A]) attendAll(key []byte, k *keySessions[A]) int64 {
	next, kept := wire.EndOfTime, k.live[:0]
	for i := range k.live {
		live := &k.live[i]
		if live.End <= *s.expired {
			s.panes.expire(key, live.Window, &live.cell)
			k.expiredEnd = max(k.expiredEnd, live.End)
			continue
		}
		if live.End <= *s.watermark && live.flags&complete == 0 {
			s.panes.complete(key, live.Window, &live.cell)
		}
		next, kept = min(next, s.due(live.Window, &live.cell)), append(kept, *live)
	}
	clear(k.live[len(kept):])
	k.live = kept
	return next
}
