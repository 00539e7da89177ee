package keyed

import (
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// timerKey returns the key under which the key at hand has a slot's timers.
func (m *Machine) timerKey(slot *Slot) []byte {
	m.name = append(wire.AppendString(m.name[:0], slot.Name), m.cause.Key...)
	return m.name
}

// SetTimer adds a timer for the key at hand.
func (m *Machine) SetTimer(slot *Slot, at int64) {
	m.use(slot)
	if m.firing == slot.Kind && at <= m.firedAt {
		m.reject(wire.StepFailed, "a timer at %s sets %q for %s, and so might never stop; set a later time",
			wire.FormatTime(m.firedAt), slot.Name, wire.FormatTime(at))
	}
	ending := m.firing != "" && m.target == wire.EndOfTime
	if slot.Kind == ClockTimer {
		if !ending {
			m.clockTimers.Set(at, m.timerKey(slot))
		}
		return
	}
	// At the end of the input a chain of timers may run as far past the last record
	// as this timer has ever been set ahead. That lets a processor work through
	// what it holds, and stops one that would go on for ever.
	name, lead := []byte(slot.Name), int64(0)
	if longest := m.leads.Get(nil, name); longest != nil {
		lead = *longest
	}
	if ending && at > wire.Shift(*m.latest, lead) {
		return
	}
	if !ending && at > m.cause.Time && at-m.cause.Time > lead {
		longest, _ := m.leads.Edit(nil, name)
		*longest = at - m.cause.Time
	}
	m.eventTimers.Set(at, m.timerKey(slot))
	m.site.Stirred = m.site.Stirred || at <= m.target
}

// CancelTimer removes a timer of the key at hand, if it is there.
func (m *Machine) CancelTimer(slot *Slot, at int64) {
	if m.use(slot); slot.Kind == ClockTimer {
		m.clockTimers.Cancel(at, m.timerKey(slot))
	} else {
		m.eventTimers.Cancel(at, m.timerKey(slot))
	}
}

// advance passes a watermark on only once its timers have fired, so it never
// overtakes their outputs. State expires after that, so a timer sees what was
// alive at its time, however far the watermark has jumped.
func (m *Machine) advance(in []int64) (int64, bool) {
	m.target = max(m.target, in[0])
	for {
		if !m.fire(m.eventTimers, EventTimer, m.target) {
			return 0, false
		}
		if m.target < wire.EndOfTime || m.clockTimers.Due() == wire.EndOfTime {
			break
		}
		if !m.fire(m.clockTimers, ClockTimer, wire.EndOfTime) {
			return 0, false
		}
	}
	*m.watermark = m.target
	return m.target, m.expiries.Due() > m.target || m.expiries.Fire(m.target, m.expire)
}

func (m *Machine) tick() bool { return m.fire(m.clockTimers, ClockTimer, m.site.Now) }

func (m *Machine) fire(timers operator.Timers, kind Kind, through int64) (done bool) {
	return timers.Due() > through || timers.Fire(through, func(at int64, stored []byte) {
		r := wire.Reader{Rest: stored}
		name := string(r.Bytes())
		if r.Err() != nil {
			fault.Halt(fmt.Errorf("a timer of step %q: %w", m.site.Name, r.Err()))
		}
		timer := flow.Meta{Tags: wire.Tags{Time: at}, Key: stored} // tells it from all others, on a replay too
		if why := flow.Guard(m.site, &timer, func() { m.handle(kind, name, r.Rest, at) }); why != nil {
			why.Err = fmt.Errorf("the %s %q at %s: %w", kind, name, wire.FormatTime(at), why.Err)
			timer.Key = r.Rest
			m.site.Divert(&timer, nil, *why)
		}
	})
}

func (m *Machine) handle(kind Kind, name string, key []byte, at int64) {
	if !slices.ContainsFunc(m.slots, func(s *Slot) bool { return s.Kind == kind && s.Name == name }) {
		m.reject(wire.StepFailed, "the processor no longer has this timer; keep a timer declared until those that were set have fired")
	}
	eventTime := max(at, *m.watermark)
	if m.asOf = eventTime; kind == ClockTimer {
		if eventTime, m.asOf = max(*m.latest, *m.watermark), *m.watermark; eventTime == wire.NoTime {
			eventTime = at
		}
	}
	m.cause, m.firing, m.firedAt = flow.Meta{Tags: wire.Tags{Time: eventTime}, Key: key}, kind, at
	m.run(func() error { return m.wake(name, time.UnixMilli(at).UTC()) })
}
