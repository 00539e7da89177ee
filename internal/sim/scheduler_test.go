package sim

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/wire"
)

// A scheduler runs goroutines as coroutines, one at a time, in an order that
// its seed decides. The clock moves only when none can run.
type scheduler struct {
	*rand.Rand
	now     int64
	actors  []*actor
	current *actor
	events  []event // the latest first
	ready   []*actor
}

type actor struct {
	process  *process
	resume   func() (struct{}, bool)
	yield    func(struct{}) bool
	deadline int64
	wakes    func() bool // may be nil
}

type event struct {
	at int64
	do func()
}

func (s *scheduler) chance(p float64) bool           { return s.Float64() < p }
func (s *scheduler) between(least, most int64) int64 { return least + s.Int64N(most-least+1) }

func (s *scheduler) after(delay int64, do func()) {
	at := s.now + delay
	s.events = slices.Insert(s.events, sort.Search(len(s.events), func(i int) bool { return s.events[i].at <= at }), event{at, do})
}

func (s *scheduler) spawn(p *process, f func()) {
	a := &actor{process: p}
	a.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		a.yield = yield
		f()
	})
	s.actors = append(s.actors, a)
}

// block parks the running actor until the deadline, or until wakes holds.
func (s *scheduler) block(deadline int64, wakes func() bool) {
	a := s.current
	a.deadline, a.wakes = deadline, wakes
	a.yield(struct{}{})
}

// step runs one event or actor, or else moves the clock.
func (s *scheduler) step() {
	next := wire.EndOfTime
	if n := len(s.events); n > 0 {
		e := s.events[n-1]
		if next = e.at; next <= s.now {
			s.events = s.events[:n-1]
			e.do()
			return
		}
	}
	s.ready = s.ready[:0]
	for _, a := range s.actors {
		switch {
		case a.process.frozenUntil > s.now:
			next = min(next, a.process.frozenUntil)
		case a.deadline <= s.now || a.wakes != nil && a.wakes():
			s.ready = append(s.ready, a)
		default:
			next = min(next, a.deadline)
		}
	}
	if len(s.ready) == 0 {
		s.now = next
		return
	}
	s.current = s.ready[s.IntN(len(s.ready))]
	if _, alive := s.current.resume(); !alive {
		s.actors = slices.DeleteFunc(s.actors, func(a *actor) bool { return a == s.current })
	}
}

// A process is its runtime's Host.
func (p *process) Now() int64                { return p.now }
func (p *process) Go(f func())               { p.spawn(p, f) }
func (p *process) NewSignal() runtime.Signal { return &signal{scheduler: p.scheduler} }

type signal struct {
	*scheduler
	noticed bool
}

func (s *signal) Notify() { s.noticed = true }

func (s *signal) Wait(ctx context.Context, deadline int64) {
	s.block(deadline, func() bool { return s.noticed || ctx.Err() != nil })
	s.noticed = false
}
