package flow

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
)

// Work that fails is undone in one of two ways. If it changed no state, its
// outputs are cut off the outbox. Otherwise the task goes back to its last
// commit, and sets that work aside when the replay comes to it.

// A Replay unwinds to the task, which goes back to its last commit. With a
// cause, something is unavailable, and the task waits before it goes on.
type Replay struct {
	Cause error
	// Suspect names a step that holds something that cannot be encoded, for
	// which an earlier record is to blame.
	Suspect string
}

// Suspect is deferred by work that encodes what many records have built up. It
// turns a failure into a Replay, which finds the record.
func Suspect(step string) {
	switch recovered := recover().(type) {
	case nil:
	case fault.Fatal, Replay:
		panic(recovered)
	default:
		panic(Replay{Suspect: step})
	}
}

// A Savepoint is a moment to which a task can return if no state has changed since.
type Savepoint struct {
	outbox int64
	writes uint64
}

// Touch notes a change outside the store and the outbox, which only a replay can undo.
func (c *Context) Touch() { c.Pool.Writes++ }

// Save returns the present moment.
func (c *Context) Save() Savepoint { return Savepoint{c.Outbox.size, c.Pool.Writes} }

// Restore drops the outputs since a savepoint, or reports that state has changed.
func (c *Context) Restore(s Savepoint) bool {
	if c.Pool.Writes != s.writes {
		return false
	}
	c.Outbox.truncate(s.outbox)
	return true
}

// Emit computes a result that no single record caused, such as a pane, and passes
// it on. If either fails, the result is set aside with nothing half applied, and
// Emit returns false. Computing must change no state.
func Emit[V any](site *Site, m *Meta, compute func() V, out Receiver[V]) bool {
	why := Guard(site, m, func() { out(m, compute()) })
	if why == nil {
		return true
	}
	var text []byte
	_ = fault.Catch(func() { text = Describe(compute()) }) // if computing is what failed, there is no value to show
	site.Divert(m, text, *why)
	return false
}

// Guard runs work that no single record caused, such as a timer. If it fails,
// nothing of it remains, and the caller must pass the failure to Divert. The
// step, key and tags must tell the work from other work.
func Guard(site *Site, m *Meta, work func()) (why *fault.Rejection) {
	if site.Doomed.Any() {
		if why = site.Doomed.Take(identify(site, m)); why != nil {
			// Each replay repeats the firing so far. Firings pause only for want of
			// memory, so taking it all has this part committed before the next fails.
			if len(site.Doomed.taken) == failuresPerCommit {
				site.Outbox.Account.Add(site.Pool.Size)
			}
			return why
		}
	}
	saved := site.Save()
	defer func() {
		switch recovered := recover().(type) {
		case nil:
		case fault.Fatal, Replay:
			panic(recovered)
		default:
			why = new(fault.Classify(recovered))
			if errors.Is(why.Err, codec.ErrUnavailable) {
				panic(Replay{Cause: why.Err})
			}
			if !site.Restore(saved) {
				site.Doomed.Add(identify(site, m), *why)
				panic(Replay{})
			}
		}
	}()
	if site.Watch == nil {
		work()
		return nil
	}
	check := site.Watch()
	work()
	check()
	return nil
}

const failuresPerCommit = 16

func identify(site *Site, m *Meta) string { return fmt.Sprintf("%s %v %s", site.Name, m.Tags, m.Key) }

// Doomed remembers work that failed after it had changed state.
type Doomed[ID comparable] struct {
	failures map[ID]fault.Rejection
	taken    []ID
}

// Any reports whether anything is remembered.
func (d *Doomed[ID]) Any() bool { return len(d.failures) > 0 }

// Add remembers a failure.
func (d *Doomed[ID]) Add(id ID, why fault.Rejection) {
	if d.failures == nil {
		d.failures = map[ID]fault.Rejection{}
	}
	d.failures[id] = why
}

// Take returns why the work failed, or nil.
func (d *Doomed[ID]) Take(id ID) *fault.Rejection {
	why, ok := d.failures[id]
	if !ok {
		return nil
	}
	d.taken = append(d.taken, id)
	return &why
}

// Passed reports that the replay has got past a failure. Committing then keeps
// the next replay short.
func (d *Doomed[ID]) Passed() bool { return len(d.taken) > 0 }

// Replayed notes that the task has gone back again.
func (d *Doomed[ID]) Replayed() { d.taken = nil }

// Committed forgets the failures that the task has got past.
func (d *Doomed[ID]) Committed() {
	for _, id := range d.taken {
		delete(d.failures, id)
	}
	d.taken = nil
}
