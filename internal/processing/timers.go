package processing

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// A timer is one time of one slot. Its key goes beside it.
type timer struct {
	kind Kind
	name string
	at   int64
}

func appendTimer(dst []byte, t timer) []byte {
	return binary.AppendVarint(wire.AppendString(wire.AppendString(dst, string(t.kind)), t.name), t.at)
}

func readTimer(r *wire.Reader) timer { return timer{Kind(r.Bytes()), string(r.Bytes()), r.Int()} }

var timerCodec = codec.New("timer",
	func(dst []byte, t timer) ([]byte, error) { return appendTimer(dst, t), nil },
	func(data []byte) (timer, error) {
		r := wire.Reader{Rest: data}
		return readTimer(&r), r.Err()
	})

// ticketCodec is for a timer in a dead letter. Its format is stored there, so it
// is spelled out, and does not follow the names of this package and its types.
type ticketCodec struct{ codec.Codec[timer] }

// TypedFormat implements flow.Opaque.
func (ticketCodec) TypedFormat() string { return "keyed.timer as timer" }

// timerKey returns the key under which a key has the timers of a name.
func (m *Machine) timerKey(name string, key []byte) []byte {
	m.name = append(wire.AppendString(m.name[:0], name), key...)
	return m.name
}

func (m *Machine) timersOf(kind Kind) operator.UndoableTimers {
	if kind == ClockTimer {
		return m.setClock
	}
	return m.setEvent
}

// SetTimer adds a timer for the key at hand.
func (m *Machine) SetTimer(slot *Slot, at int64) {
	m.use(slot)
	if m.firing.kind == slot.Kind && at <= m.firing.at {
		m.reject(wire.StepFailed, "a timer at %s sets %q for %s, and so might never stop; set a later time",
			wire.FormatTime(m.firing.at), slot.Name, wire.FormatTime(at))
	}
	if !m.inTime(slot, at) {
		m.overtime.add(m.cause.Key, overdue{timer{slot.Kind, slot.Name, at}, m.firing.name == slot.Name})
		return
	}
	m.timersOf(slot.Kind).Set(at, m.timerKey(slot.Name, m.cause.Key))
	m.site.NeedsAdvance = m.site.NeedsAdvance || slot.Kind == EventTimer && at <= m.firesThrough()
}

// firesThrough returns the time up to which event-time timers fire.
func (m *Machine) firesThrough() int64 {
	if m.awaitsPeers && m.target != wire.NoTime && m.target != wire.EndOfTime {
		return m.target - 1
	}
	return m.target
}

// maxChain is how many of its own steps a chain of timers takes at most to keep its place among longer ones.
const maxChain = 10_000

// inTime reports whether a timer is set as usual. At the end of the input a chain of timers
// may run as far past the last record as any timer has ever been set ahead, so it has its turns
// before all those that wait, and a processor can work through what it holds. The rest is overtime.
func (m *Machine) inTime(slot *Slot, at int64) bool {
	ending := m.firing.kind != "" && m.target == wire.EndOfTime
	if slot.Kind == ClockTimer || m.overtime.running {
		return !ending
	}
	lead := m.leadOf(slot)
	if !ending {
		if at > m.cause.Time && at-m.cause.Time > lead {
			longest, _ := m.leads.Edit(nil, []byte(slot.Name))
			*longest = at - m.cause.Time
		}
		return true
	}
	reach, step := lead, max(1, at-m.cause.Time)
	for _, other := range m.slots {
		if otherLead := m.leadOf(other); otherLead/step <= maxChain {
			reach = max(reach, otherLead)
		}
	}
	return at <= wire.Shift(*m.latest, reach)
}

// leadOf returns the furthest that an event-time timer has been set ahead.
func (m *Machine) leadOf(slot *Slot) int64 {
	if longest := m.leads.Get(nil, []byte(slot.Name)); longest != nil {
		return *longest
	}
	return 0
}

// CancelTimer removes a timer of the key at hand, if it is there.
func (m *Machine) CancelTimer(slot *Slot, at int64) {
	m.use(slot)
	if m.timersOf(slot.Kind).Cancel(at, m.timerKey(slot.Name, m.cause.Key)); m.target == wire.EndOfTime {
		m.overtime.remove(m.cause.Key, timer{slot.Kind, slot.Name, at})
	}
}

// advance passes a watermark on only once its timers have fired, so it never
// overtakes their outputs. State expires after that, so a timer sees what was
// alive at its time, however far the watermark has jumped.
func (m *Machine) advance(in []int64) (int64, bool) {
	m.target = max(m.target, in[0])
	for {
		if !m.fire(m.eventTimers, EventTimer, m.firesThrough()) {
			return 0, false
		}
		if m.target < wire.EndOfTime || m.clockTimers.Due() == wire.EndOfTime {
			break
		}
		if !m.fire(m.clockTimers, ClockTimer, wire.EndOfTime) {
			return 0, false
		}
	}
	if m.target == wire.EndOfTime && !m.playOut() {
		return 0, false
	}
	*m.watermark = m.target
	return m.target, m.expiries.Due() > m.target || m.expiries.Fire(m.target, m.expire)
}

// catchUp is for input in order of time, whose every record is as good as a
// watermark. The real one may come only after a commit's worth of records.
func (m *Machine) catchUp(to int64) {
	m.target = max(m.target, to)
	for !m.fire(m.eventTimers, EventTimer, m.firesThrough()) { // only the step that sends the record can pause
	}
	*m.watermark = m.target
}

func (m *Machine) tick() bool { return m.fire(m.clockTimers, ClockTimer, m.site.Now) }

func (m *Machine) fire(timers operator.Timers, kind Kind, through int64) (done bool) {
	return timers.Due() > through || timers.Fire(through, func(at int64, stored []byte) {
		r := wire.Reader{Rest: stored}
		name := string(r.Bytes())
		if r.Err() != nil {
			fault.Halt(fmt.Errorf("a timer of step %q: %w", m.site.Name, r.Err()))
		}
		// The order within a time depends on the cache, so a key's timers go as they were declared.
		for _, slot := range m.slots {
			if slot.Name == name {
				break
			}
			if slot.Kind == kind && timers.Has(at, m.timerKey(slot.Name, r.Rest)) {
				timers.Cancel(at, m.name)
				timers.Set(at, stored) // to be cancelled, or else to fire next
				name = slot.Name
				break
			}
		}
		if kind == EventTimer {
			m.lastFired = at
		}
		m.ring(r.Rest, timer{kind, name, at})
	})
}

func (m *Machine) ring(key []byte, t timer) {
	m.ringing = flow.Meta{Tags: wire.Tags{Time: t.at}, Key: key}
	m.timerGate.Pass(&m.ringing, t)
}

// receiveTimer is behind the timers' gate.
func (m *Machine) receiveTimer(meta *flow.Meta, t timer) {
	if why := m.site.Try(func() { m.handle(meta.Key, t) }); why != nil {
		fault.Reject(why.Reason, fmt.Errorf("the %s %q at %s: %w", t.kind, t.name, wire.FormatTime(t.at), why.Err))
	}
	m.release()
}

func (m *Machine) handle(key []byte, t timer) {
	if !slices.ContainsFunc(m.slots, func(s *Slot) bool { return s.Kind == t.kind && s.Name == t.name }) {
		m.reject(wire.StepFailed, "the processor no longer has this timer; keep a timer declared until those that were set have fired")
	}
	eventTime := max(t.at, *m.watermark)
	if m.asOf = eventTime; t.kind == ClockTimer {
		if eventTime, m.asOf = max(*m.latest, *m.watermark), *m.watermark; eventTime == wire.NoTime {
			eventTime = t.at
		}
	}
	m.cause, m.firing = flow.Meta{Tags: wire.Tags{Time: eventTime}, Key: key}, t
	m.run(func() error { return m.wake(t.name, time.UnixMilli(t.at).UTC()) })
}
