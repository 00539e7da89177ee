package keyed

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// The tables of a processor's store. Each piece of state has one more, named
// statePrefix and then its name.
const (
	shapesTable = "d" // by name, the shape of each piece of state that has been written
	leadsTable  = "l" // by name, the furthest ahead that an event-time timer has been set
	eventTable  = "e"
	clockTable  = "c"
	expiryTable = "x"
	itemsTable  = "b" // of every list
	statePrefix = "s."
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

	// watermark is the one that the step has passed on: every timer up to it has
	// fired. target is the one that it is firing timers for.
	watermark *int64
	target    int64
	latest    *int64 // event time of any record

	cause   flow.Meta // what outputs inherit
	asOf    int64     // state that expires by this time is gone
	firing  Kind      // empty for a record
	firedAt int64
	active  bool
	late    bool

	name, encoded []byte
	out           flow.Meta
}

func newMachine(site *flow.Site, slots []*Slot) *Machine {
	store := site.Store
	m := &Machine{
		site: site, slots: slots, states: map[string]*State{}, outputs: make([]any, len(slots)),
		watermark: store.Number(wire.NoTime), latest: store.Number(wire.NoTime),
		items:  operator.NewBuffer(store, itemsTable, store.Number(0), codec.Bytes),
		shapes: windowstore.NewTable(store, shapesTable, codec.String, false),
		leads:  windowstore.NewTable(store, leadsTable, operator.Varint, true),

		eventTimers: operator.NewTimers(store, eventTable),
		clockTimers: operator.NewTimers(store, clockTable),
		expiries:    operator.NewTimers(store, expiryTable),
	}
	m.target = *m.watermark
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
	m.shapes.Scan(nil, func(name []byte, shape *string) bool {
		if kind, _, _ := strings.Cut(*shape, " "); m.states[string(name)] == nil {
			m.open(&Slot{Kind: Kind(kind), Name: string(name)})
		}
		return true
	})
	return m
}

// checkShape refuses state that was written otherwise, and reports whether any was written.
func checkShape(shapes *windowstore.Table[string], step string, slot *Slot) bool {
	stored, ok := shapes.Peek(nil, []byte(slot.Name))
	if ok && stored != slot.shape() {
		fault.Halt(fmt.Errorf("%w: step %q has state %q stored as a «%s», but it is now a «%s»; "+
			"undo the change, give the state a new name to start it empty, or reprocess with `panestream reset`",
			wire.ErrIncompatible, step, slot.Name, stored, slot.shape()))
	}
	return ok
}

// receive handles a record, and reports whether the processor found it too late.
func (m *Machine) receive(meta *flow.Meta, handle func() error) (late bool) {
	m.cause, m.asOf, m.firing, m.late = *meta, max(meta.Time, *m.watermark), "", false
	m.run(handle)
	if meta.Time <= wire.MaxEventTime {
		*m.latest = max(*m.latest, meta.Time)
	}
	return m.late
}

func (m *Machine) run(handle func() error) {
	m.active = true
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
		m.reject(wire.StepFailed, "it uses state, a timer or an output that is not its own; declare each on this processor, before topology.Process")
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
	if m.late = true; m.firing != "" {
		m.reject(wire.StepFailed, "a timer cannot be too late; call TooLate only for a record")
	}
}

func (m *Machine) lateError(meta *flow.Meta) error {
	return fmt.Errorf("step %q: the event time %s is too late for the watermark %s; allow more disorder",
		m.site.Name, wire.FormatTime(meta.Time), wire.FormatTime(*m.watermark))
}

// Emit passes a value on, after adjust, if given, has changed what it inherits.
func Emit[V any](m *Machine, output *Slot, value V, adjust func(*flow.Meta)) {
	m.use(output)
	m.out = m.cause
	m.out.Tags = wire.Tags{Time: m.cause.Time}
	if adjust != nil {
		adjust(&m.out)
	}
	if m.out.Time < m.cause.Time {
		m.reject(wire.BadTimestamp, "an output at %s is before its cause at %s, so the watermark may have passed it; "+
			"emit it from a timer at that time, or use Retime", wire.FormatTime(m.out.Time), wire.FormatTime(m.cause.Time))
	}
	if m.out.Retraction {
		m.reject(wire.StepFailed, "a processor cannot emit a retraction; check Record.Retraction, and emit a value that says so")
	}
	out, _ := m.outputs[output.index].(flow.Receiver[V]) // the handle's type sees to it
	out(&m.out, value)
}
