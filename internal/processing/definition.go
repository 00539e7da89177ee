// Package processing runs the processors that package processor declares. It keeps
// their state encoded: user code never shares memory with the cache, and a value
// that cannot be stored fails its own record instead of a later commit.
package processing

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
)

// A Definition is a processor of keys K, whose records reach it as R. Its fields
// are hidden because package processor exports a type that is defined as this one.
type Definition[K, R any] struct {
	slots                  []*Slot
	timers                 map[string]func(*Machine, K, time.Time) error
	onRecord, onRetraction func(*Machine, R) error
	errs                   []error
	awaitsPeers            bool
}

// A Kind is what a slot holds. The names are stored.
type Kind string

// The kinds of slot.
const (
	Value      Kind = "value"
	Map        Kind = "map"
	List       Kind = "list"
	EventTimer Kind = "event-time timer"
	ClockTimer Kind = "clock timer"
	Output     Kind = "output"
	Global     Kind = "global table"
)

// A Slot is a piece of state, a timer, an output or a global table, as it was declared.
type Slot struct {
	Kind   Kind
	Name   string
	Format string // of a state's values
	// IDs and Values are a state's codecs. Only a map has the first.
	IDs, Values shape.Typed
	TTL         int64 // or zero
	// Connect returns an output's flow.Receiver.
	Connect func(site *flow.Site, port int) any
	// Retracts is set for an output that may have retractions.
	Retracts bool
	// Screen sees each value of such an output first, and may reject it.
	Screen func(m *Machine, meta *flow.Meta, value any)
	// Tombstones is set if its retractions reach a sink that deletes by key.
	Tombstones bool
	// Topic and Graph are a global table's.
	Topic string
	Graph *plan.Graph

	index int
}

func (s *Slot) shape() shape.State {
	return shape.State{Kind: string(s.Kind), IDs: s.IDs.Format(), Values: s.Format}
}

// Describe adds the slot to its processor's shape, if it is state.
func (s *Slot) Describe(processor *shape.Shape) {
	if s.Kind != Value && s.Kind != Map && s.Kind != List {
		return
	}
	if processor.States == nil {
		processor.States = map[string]shape.State{}
	}
	processor.States[s.Name] = s.shape()
	processor.Stores(shape.IDsRole+s.Name, s.IDs)
	processor.Stores(shape.StateRole+s.Name, s.Values)
}

// maxNameBytes leaves room for a name beside the longest key in a timer.
const maxNameBytes = 40

// Declare adds a slot, with any mistakes in its declaration.
func (d *Definition[K, R]) Declare(s *Slot, errs ...error) *Slot {
	if s.Name == "" || len(s.Name) > maxNameBytes || strings.ContainsFunc(s.Name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		errs = append(errs, fmt.Errorf("its name must be 1 to %d ASCII characters without spaces; choose one that will not change", maxNameBytes))
	}
	if slices.ContainsFunc(d.slots, func(other *Slot) bool { return other.Name == s.Name }) {
		errs = append(errs, errors.New("the processor has something else of this name; give each its own"))
	}
	for _, err := range errs {
		if err != nil {
			d.errs = append(d.errs, fmt.Errorf("%s %.50q: %w", s.Kind, s.Name, err))
		}
	}
	s.index, d.slots = len(d.slots), append(d.slots, s)
	return s
}

// DeclareGlobal adds a global table. It needs no name, since nothing of it is stored here.
func (d *Definition[K, R]) DeclareGlobal(graph *plan.Graph, topic string) *Slot {
	s := &Slot{Kind: Global, Name: string(Global), Topic: topic, Graph: graph, index: len(d.slots)}
	d.slots = append(d.slots, s)
	return s
}

// Refuse notes a mistake, or nil, of a step that is made of this processor.
func (d *Definition[K, R]) Refuse(err error) { d.errs = append(d.errs, err) }

// AwaitPeers has event-time timers fire only once the watermark has passed their
// time, when no more records of that time can come.
func (d *Definition[K, R]) AwaitPeers() { d.awaitsPeers = true }

// OnRecord sets what is done with each record.
func (d *Definition[K, R]) OnRecord(handle func(*Machine, R) error) {
	if d.onRecord != nil {
		d.errs = append(d.errs, errors.New("OnRecord is called twice; pass one function"))
	}
	d.onRecord = handle
}

// OnRetraction sets what is done with each retraction instead.
func (d *Definition[K, R]) OnRetraction(handle func(*Machine, R) error) {
	if d.onRetraction != nil {
		d.errs = append(d.errs, errors.New("OnRetraction is called twice; pass one function"))
	}
	d.onRetraction = handle
}

// TakesRetractions reports whether OnRetraction has been called.
func (d *Definition[K, R]) TakesRetractions() bool { return d.onRetraction != nil }

// OnTimer sets what is done when the timers of a name fire.
func (d *Definition[K, R]) OnTimer(name string, handle func(*Machine, K, time.Time) error) {
	if d.timers == nil {
		d.timers = map[string]func(*Machine, K, time.Time) error{}
	}
	d.timers[name] = handle
}

// Slots returns what has been declared so far.
func (d *Definition[K, R]) Slots() []*Slot { return slices.Clip(d.slots) }

// Mistakes returns everything that is wrong with the definition.
func (d *Definition[K, R]) Mistakes() error {
	if d.onRecord == nil {
		return errors.Join(append(slices.Clip(d.errs), errors.New("it does nothing with its records; pass a function to OnRecord"))...)
	}
	return errors.Join(d.errs...)
}

// Builder returns what makes the step for one task, as it is declared now. Ordered says that its input is in order of event time.
func Builder[K, V, R any](d *Definition[K, R], keys codec.Codec[K], ordered bool, record func(*flow.Meta, V) R) func(*flow.Site) flow.Operator {
	slots, onRecord, onRetraction, timers, awaitsPeers := d.Slots(), d.onRecord, d.onRetraction, d.timers, d.awaitsPeers
	return func(site *flow.Site) flow.Operator {
		m := newMachine(site, slots)
		m.awaitsPeers = awaitsPeers
		m.wake = func(name string, at time.Time) error { return timers[name](m, flow.Key(keys, &m.cause), at) }
		return flow.Operator{Advance: m.advance, Deadline: m.clockTimers.Due, Tick: m.tick, In: flow.In(func(meta *flow.Meta, value V) {
			if ordered && !meta.Ahead {
				m.catchUp(meta.Time)
			}
			handle := onRecord
			if meta.Retraction && onRetraction != nil {
				handle = onRetraction
			}
			if site.HasKey(meta) {
				m.receive(meta, func() error { return handle(m, record(meta, value)) })
			}
		})}
	}
}

// A Port is the slot of an output, hidden as the fields of a Definition are.
type Port struct{ slot *Slot }

// NewPort hides a slot.
func NewPort(slot *Slot) Port { return Port{slot} }

// Slot undoes NewPort.
func (p Port) Slot() *Slot { return p.slot }
