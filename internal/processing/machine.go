package processing

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// The tables of a processor's store. Each piece of state has one more, named
// statePrefix and then its name.
const (
	shapesTable                 = shape.StatesTable
	leadsTable                  = "l" // by name, the furthest ahead that an event-time timer has been set
	eventTable                  = "e"
	clockTable                  = "c"
	expiryTable                 = "x"
	itemsTable                  = "b" // of every list
	overdueTable, overtimeTable = "o", "k"
	playsTable, turnsTable      = "p", "t"
	statePrefix                 = "s."
)

// A Machine is one processor in one task, and the record or timer at hand.
type Machine struct {
	site    *flow.Site
	slots   []*Slot
	states  map[string]*State // with those that are stored but no longer declared
	outputs []any             // parallel to slots
	wake    func(timer string, at time.Time) error

	shapes                             *windowstore.Table[string]
	leads                              *windowstore.Table[int64]
	items                              *operator.Buffer[[]byte]
	eventTimers, clockTimers, expiries operator.Timers
	setEvent, setClock, setExpiry      operator.UndoableTimers // the same, as user code changes them
	overtime                           overtime
	timerGate                          *flow.Gate[timer]
	awaitsPeers                        bool // see Definition.AwaitPeers

	// watermark is the one that the step has passed on: every timer up to it has
	// fired. target is the one that it is firing timers for.
	watermark *int64
	target    int64
	latest    *int64 // event time of any record
	lastFired int64  // the time of the last event-time timer before overtime

	cause  flow.Meta // what outputs inherit
	asOf   int64     // state that expires by this time is gone
	firing timer     // zero for a record
	active bool
	late   bool

	name, encoded []byte
	ringing       flow.Meta
	// owed is what the function at hand has done that cannot be undone, and so waits for its success.
	owed []func()
}

func newMachine(site *flow.Site, slots []*Slot) *Machine {
	store := site.Store
	m := &Machine{
		site: site, slots: slots, states: map[string]*State{}, outputs: make([]any, len(slots)),
		watermark: store.Number(wire.NoTime), latest: store.Number(wire.NoTime),
		items:  operator.NewBuffer(site, store, itemsTable, store.Number(0), codec.Bytes),
		shapes: windowstore.NewTable(store, shapesTable, codec.String, false),
		leads:  windowstore.NewTable(store, leadsTable, operator.Varint, true),

		eventTimers: operator.NewTimers(store, eventTable),
		clockTimers: operator.NewTimers(store, clockTable),
		expiries:    operator.NewTimers(store, expiryTable),
	}
	m.target, m.lastFired = *m.watermark, wire.NoTime
	m.setEvent, m.setClock, m.setExpiry = m.eventTimers.Undoable(site.Context), m.clockTimers.Undoable(site.Context), m.expiries.Undoable(site.Context)
	m.overtime.keys = operator.NewTimers(store, overtimeTable)
	m.overtime.setKeys = m.overtime.keys.Undoable(site.Context)
	m.overtime.timers = flow.NewUndoable(site.Context, windowstore.NewTable(store, overdueTable, overdueCodec, false))
	m.overtime.plays, m.overtime.turns = windowstore.NewTable(store, playsTable, playCodec, false), operator.NewTimers(store, turnsTable)
	m.timerGate = flow.NewGate(site.Context, site.Inner("the timers", flow.Never, ticketCodec{timerCodec}), m.receiveTimer)
	m.timerGate.Show = func(timer) []byte { return nil }
	port := 0
	for i, slot := range slots {
		switch slot.Kind {
		case Output:
			m.outputs[i] = slot.Connect(site, port)
			port++
		case Value, Map, List:
			m.open(slot).described = checkShape(m.shapes, site.Name, slot)
		}
	}
	// State that is no longer declared is left as it is, but still expires.
	m.shapes.Scan(nil, func(name []byte, label *string) bool {
		if kind, _, _ := strings.Cut(*label, " "); m.states[string(name)] == nil {
			m.open(&Slot{Kind: Kind(kind), Name: string(name)})
		}
		return true
	})
	return m
}

// checkShape refuses state that was written otherwise, and reports whether its stored label is up to date.
func checkShape(shapes *windowstore.Table[string], step string, slot *Slot) bool {
	stored, ok := shapes.Peek(nil, []byte(slot.Name))
	if ok && !slot.shape().Reads(stored) {
		fault.Halt(fmt.Errorf("%w: step %q has state %q stored as a «%s», but it is now a «%s»; "+
			"undo the change, say how to read what is stored with codec.Evolve, give the state a new name to start it empty, or reprocess with `panestream reset`",
			wire.ErrIncompatible, step, slot.Name, stored, slot.shape().Label()))
	}
	return stored == slot.shape().Label()
}

func (m *Machine) receive(meta *flow.Meta, handle func() error) {
	m.cause, m.asOf, m.firing, m.late = *meta, max(meta.Time, *m.watermark), timer{}, false
	m.run(handle)
	if meta.Time <= wire.MaxEventTime {
		*m.latest = max(*m.latest, meta.Time)
	}
	if m.release(); m.late {
		m.site.Counts.Late++
		m.site.Refuse(wire.Late, m.lateError(meta))
	}
}

// release does what a function that has succeeded is owed.
func (m *Machine) release() {
	for _, do := range m.owed {
		do()
	}
	clear(m.owed)
}

func (m *Machine) run(handle func() error) {
	m.active, m.owed = true, m.owed[:0]
	defer func() { m.active = false }()
	if err := handle(); err != nil {
		fault.Reject(wire.StepFailed, fmt.Errorf("step %q: %w", m.site.Name, err))
	}
}

func (m *Machine) reject(reason wire.Reason, format string, args ...any) {
	fault.Reject(reason, fmt.Errorf("step %q: %w", m.site.Name, fmt.Errorf(format, args...)))
}

// use refuses a slot that this machine does not have.
func (m *Machine) use(slot *Slot) {
	if !m.active {
		fault.Reject(wire.StepFailed, errors.New("a processor.Context was used after its function had returned; do not keep it"))
	}
	if slot == nil || slot.index >= len(m.slots) || m.slots[slot.index] != slot {
		m.reject(wire.StepFailed, "it uses state, a timer, an output or a global table that is not its own; declare each on this processor, before topology.Process")
	}
}

// Time returns the event time of the record or timer at hand.
func (m *Machine) Time() int64 { return m.cause.Time }

// Watermark returns the watermark that the step has passed on.
func (m *Machine) Watermark() int64 { return *m.watermark }

// Now returns the clock.
func (m *Machine) Now() int64 { return m.site.Now }

// TooLate has the record at hand set aside.
func (m *Machine) TooLate() {
	if m.late = true; m.firing.kind != "" {
		m.reject(wire.StepFailed, "a timer cannot be too late; call TooLate only for a record")
	}
}

func (m *Machine) lateError(meta *flow.Meta) error {
	return fmt.Errorf("step %q: the event time %s is too late for the watermark %s; allow more disorder",
		m.site.Name, wire.FormatTime(meta.Time), wire.FormatTime(*m.watermark))
}

// Emit passes a value on once the function at hand has succeeded. If given, adjust changes what it inherits.
func Emit[V any](m *Machine, output *Slot, value V, adjust func(*flow.Meta)) {
	m.use(output)
	meta := m.cause
	meta.Tags = wire.Tags{Time: m.cause.Time}
	if adjust != nil {
		adjust(&meta)
	}
	if m.check(&meta, output.Retracts); output.Screen != nil {
		output.Screen(m, &meta, value)
	}
	out, _ := m.outputs[output.index].(flow.Receiver[V]) // the handle's type sees to it
	m.owed = append(m.owed, func() { out(&meta, value) })
}

func (m *Machine) check(output *flow.Meta, retracts bool) {
	if output.Time < m.cause.Time {
		m.reject(wire.BadTimestamp, "an output at %s is before its cause at %s, so the watermark may have passed it; "+
			"emit it from a timer at that time, or use Retime", wire.FormatTime(output.Time), wire.FormatTime(m.cause.Time))
	}
	if output.Time > m.cause.Time {
		if output.Ahead = true; m.site.Future >= 0 && output.Time-max(m.site.Now, m.cause.Time) > m.site.Future {
			m.site.Warn(outputAhead, m.site.Name, func() string {
				return fmt.Sprintf("step %q gave an output an event time further ahead than MaxFutureTime, so its windows stay open until then; "+
					"check the units of the time that it gives Forward", m.site.Name)
			})
		}
	}
	if output.Retraction && !retracts { // it always would, so the retraction is not tried again
		panic(fault.Rejection{Reason: wire.StepFailed, Verdict: true,
			Err: fmt.Errorf("step %q: this output cannot emit a retraction; declare it with NewRetractingOutput, "+
				"or check Record.Retraction and emit a value that says so", m.site.Name)})
	}
}

const outputAhead finding.Kind = "output-far-ahead"
