// Package processor is the API for stateful steps of your own.
//
// Declare a [Processor] once, with its state, timers and outputs, and place it in
// a topology with topology.Process. Each declaration returns a handle. Given the
// [Context] of a record or timer, a handle acts on that key alone.
//
// State, timers and outputs commit in one transaction with the input's offsets.
// If a function returns an error or panics, nothing that it did remains, and its
// record or timer is a dead letter; an outage (see codec.ErrUnavailable) has it
// tried again later instead. Outputs leave when the function has returned, and one
// that fails in a later step is a dead letter by itself. The functions run on several goroutines at once
// and may run again after a crash, so keep everything that they remember in state.
//
// # Changing a processor
//
// State and timers are found by their names. Adding, reordering or removing state
// keeps the rest, and a time to live may change. State that has been written and
// is now of another kind or codec format is refused when its task starts. A
// pending timer whose name is gone becomes a dead letter.
package processor

import (
	"errors"
	"time"

	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/wire"
)

// A Processor declares a step over keys K and values V. It holds no state
// itself, and may be placed more than once, under different names.
type Processor[K, V any] processing.Definition[K, Record[K, V]]

// New returns a processor with nothing declared.
func New[K, V any]() *Processor[K, V] { return &Processor[K, V]{} }

func (p *Processor[K, V]) definition() *processing.Definition[K, Record[K, V]] {
	return (*processing.Definition[K, Record[K, V]])(p)
}

// OnRecord sets the function that handles each record, in the order of arrival.
// It is given late records too, and retractions unless there is OnRetraction.
func (p *Processor[K, V]) OnRecord(handle func(c *Context, r Record[K, V]) error) {
	if handle != nil {
		p.definition().OnRecord(func(m *processing.Machine, r Record[K, V]) error { return handle((*Context)(m), r) })
	}
}

// OnRetraction sets the function that handles each retraction, which may be that
// of OnRecord. Without it, a processor whose input has retractions gets a warning,
// since it would most likely take them for more records.
func (p *Processor[K, V]) OnRetraction(handle func(c *Context, r Record[K, V]) error) {
	if handle != nil {
		p.definition().OnRetraction(func(m *processing.Machine, r Record[K, V]) error { return handle((*Context)(m), r) })
	}
}

// A Context is the record or timer at hand. It is valid only until the function
// that is given it returns, and only on that goroutine.
type Context processing.Machine

func (c *Context) machine() *processing.Machine { return (*processing.Machine)(c) }

// Time returns the event time of the record or timer, which its outputs inherit.
func (c *Context) Time() time.Time { return time.UnixMilli(c.machine().Time()).UTC() }

// Now returns the task's clock, which a test driver controls.
func (c *Context) Now() time.Time { return time.UnixMilli(c.machine().Now()).UTC() }

// Watermark returns the watermark that the step has passed on, if it has one yet.
// A record whose time is before it is late.
func (c *Context) Watermark() (_ time.Time, ok bool) {
	if watermark := c.machine().Watermark(); watermark != wire.NoTime {
		return time.UnixMilli(watermark).UTC(), true
	}
	return time.Time{}, false
}

// TooLate makes the record a dead letter with the reason "late" once the function
// returns. Unlike an error, it undoes nothing.
func (c *Context) TooLate() { c.machine().TooLate() }

// need reports an argument that is nil.
func need(given bool, what string) error {
	if given {
		return nil
	}
	return errors.New("its " + what + " is nil; pass one")
}
