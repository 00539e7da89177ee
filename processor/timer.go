package processor

import (
	"time"

	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/processing"
)

// A Timer calls a function for a key at the times that are set. A key can have
// any number of times, to the millisecond; setting one twice fires it once. A
// timer's function may set timers of its own kind only for later times.
type Timer struct{ slot *processing.Slot }

// OnEventTime declares a timer that fires, in order of time, once the watermark
// reaches the time that was set. Its outputs have that time, and the watermark
// follows them. A time that the watermark has passed fires at once, and its
// outputs have the watermark's time, so that they are not late.
//
// Behind Reorder, records and these timers come in one order of time, and a timer
// comes before the records of its own time.
//
// When a batch ends, every pending time fires, and so do those that are then set.
// A chain of timers that does not come to an end is cut short, with a warning.
func (p *Processor[K, V]) OnEventTime(name string, fire func(c *Context, key K, at time.Time) error) Timer {
	return p.timer(processing.EventTimer, name, fire)
}

// OnClock declares a timer that fires when the clock reaches the time that was
// set, or as soon after as its task runs. It holds no watermark back: its outputs
// have the latest event time that the task has seen, or the watermark's if that
// is later. When a batch ends it fires as [Processor.OnEventTime] does.
func (p *Processor[K, V]) OnClock(name string, fire func(c *Context, key K, at time.Time) error) Timer {
	return p.timer(processing.ClockTimer, name, fire)
}

func (p *Processor[K, V]) timer(kind processing.Kind, name string, fire func(*Context, K, time.Time) error) Timer {
	p.definition().OnTimer(name, func(m *processing.Machine, key K, at time.Time) error { return fire((*Context)(m), key, at) })
	return Timer{p.definition().Declare(&processing.Slot{Kind: kind, Name: name}, need(fire != nil, "function"))}
}

// Set adds a time for the key.
func (t Timer) Set(c *Context, at time.Time) { c.machine().SetTimer(t.slot, operator.CheckTime(at)) }

// Cancel removes a time of the key, if it is set.
func (t Timer) Cancel(c *Context, at time.Time) { c.machine().CancelTimer(t.slot, at.UnixMilli()) }
