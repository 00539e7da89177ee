package processing

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// When a batch ends, timers may go on setting timers. A stream would fire them
// all, but a batch must end. Only trying tells a chain that ends from one that
// does not, so each key's is first rehearsed, and that is undone. A chain that
// ends is then played whole. Of one that does not, no timer is renewed. Keys
// take turns in order of time, on which a processor behind this one may rely.

// maxOvertime is how many firings of one key count as for ever.
const maxOvertime = 200

type overtime struct {
	keys    operator.Timers // that have any, all at time 0
	setKeys operator.UndoableTimers
	timers  *flow.Undoable[[]overdue] // by key, in order
	plays   *windowstore.Table[play]  // by key
	turns   operator.Timers           // when each key's next one is
	running bool
}

type overdue struct {
	timer
	renewal bool // it was set by a timer of its own name
}

func (o *overtime) pending(key []byte) []overdue {
	if timers := o.timers.Get(nil, key); timers != nil {
		return *timers
	}
	return nil
}

func (o *overtime) add(key []byte, t overdue) {
	// Event-time timers go first, as they do before overtime.
	at, found := slices.BinarySearchFunc(o.pending(key), t, func(a, b overdue) int {
		return cmp.Or(cmp.Compare(b.kind, a.kind), cmp.Compare(a.at, b.at), cmp.Compare(a.name, b.name))
	})
	if found {
		return
	}
	timers, _ := o.timers.Edit(nil, key)
	if *timers = slices.Insert(slices.Clone(*timers), at, t); !o.running {
		o.setKeys.Set(0, key)
	}
}

func (o *overtime) remove(key []byte, t timer) {
	rest := slices.DeleteFunc(slices.Clone(o.pending(key)), func(other overdue) bool { return other.timer == t })
	if len(rest) == 0 {
		o.timers.Delete(nil, key)
	} else {
		timers, _ := o.timers.Edit(nil, key)
		*timers = rest
	}
}

// drain takes a key's timers in order, and reports whether they came to an end.
func (o *overtime) drain(key []byte, limit int, take func(overdue)) bool {
	for ; limit > 0 && len(o.pending(key)) > 0; limit-- {
		next := o.pending(key)[0]
		o.remove(key, next.timer)
		take(next)
	}
	return len(o.pending(key)) == 0
}

var errRehearsed = errors.New("it was only a rehearsal")

const endlessTimer finding.Kind = "endless-timer"

// playOut reports false if it stopped because memory is full.
func (m *Machine) playOut() (done bool) {
	o := &m.overtime
	o.running = true
	defer func() { o.running = false }()
	return o.keys.Fire(0, m.rehearse) && o.turns.Fire(wire.EndOfTime, m.takeTurn)
}

func (m *Machine) rehearse(_ int64, key []byte) {
	o := &m.overtime
	// Timers that wait already, as when each record has set one, are no sign of a loop.
	limit, ends := maxOvertime+2*len(o.pending(key)), true // a timer that fails is left to the performance
	m.site.Attempt(func() {
		ends = o.drain(key, limit, func(t overdue) { m.handle(key, t.timer) })
		fault.Reject(wire.StepFailed, errRehearsed)
	})
	p, _ := o.plays.Edit(nil, key)
	*p = play{ends: ends, left: int64(limit)}
	o.awaitTurn(key)
}

func (o *overtime) awaitTurn(key []byte) {
	switch pending := o.pending(key); {
	case len(pending) == 0:
		o.plays.Delete(nil, key)
	case pending[0].kind == ClockTimer:
		o.turns.Set(wire.EndOfTime-1, key)
	default:
		o.turns.Set(pending[0].at, key)
	}
}

func (m *Machine) takeTurn(_ int64, key []byte) {
	o := &m.overtime
	m.site.Must(func() {
		o.drain(key, 1, func(t overdue) {
			if p, _ := o.plays.Edit(nil, key); p.admits(t) {
				m.reviewTurn(t.timer)
				m.ring(key, t.timer)
				return
			}
			m.site.Warn(endlessTimer, m.site.Name, func() string {
				return fmt.Sprintf("step %q: at the end of the batch the timer %q kept being set, %d times and more, so its later times did not fire; "+
					"if it is not meant to go on for ever, set it for the last time at once", m.site.Name, t.name, maxOvertime)
			})
		})
	})
	o.awaitTurn(key)
}

// reviewTurn warns of a timer that fires after a later one.
func (m *Machine) reviewTurn(t timer) {
	if t.kind == EventTimer && t.at < m.lastFired {
		m.site.Warn(endlessTimer, m.site.Name, func() string {
			return fmt.Sprintf("step %q: at the end of the batch the timer %q fired after another that was over %d of its steps ahead; "+
				"if their order matters, bring that one closer", m.site.Name, t.name, maxChain)
		})
	}
}

// A play is what a key's rehearsal has found, and how far the performance is.
type play struct {
	ends  bool
	left  int64    // firings, if it ends
	fired []string // names of timers, if it does not
}

func (p *play) admits(t overdue) bool {
	if p.ends {
		p.left--
		return p.left >= 0
	}
	if t.renewal || slices.Contains(p.fired, t.name) {
		return false
	}
	p.fired = append(p.fired, t.name)
	return true
}

var playCodec = codec.New("play",
	func(dst []byte, p play) ([]byte, error) {
		if dst = append(binary.AppendVarint(dst, p.left), 0); p.ends {
			dst[len(dst)-1] = 1
		}
		for _, name := range p.fired {
			dst = wire.AppendString(dst, name)
		}
		return dst, nil
	},
	func(data []byte) (play, error) {
		r := wire.Reader{Rest: data}
		p := play{left: r.Int(), ends: r.Byte() == 1}
		for len(r.Rest) > 0 {
			p.fired = append(p.fired, string(r.Bytes()))
		}
		return p, r.Err()
	})

var overdueCodec = codec.New("overdue",
	func(dst []byte, timers []overdue) ([]byte, error) {
		for _, t := range timers {
			if dst = append(appendTimer(dst, t.timer), 0); t.renewal {
				dst[len(dst)-1] = 1
			}
		}
		return dst, nil
	},
	func(data []byte) (timers []overdue, _ error) {
		r := wire.Reader{Rest: data}
		for len(r.Rest) > 0 {
			timers = append(timers, overdue{readTimer(&r), r.Byte() == 1})
		}
		return timers, r.Err()
	})
