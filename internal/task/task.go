package task

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A Task is one partition number of one stage.
type Task struct {
	set       *Set
	stage     *plan.Stage
	partition int32
	inputs    []*input
	machine

	dirty    bool // an input's position or progress has changed
	worked   bool // in this call of Run
	draining bool // a commit waits for calls in flight
	failure  error

	backlogged bool

	// The record at hand, and the moment before it.
	reading *input
	saved   flow.Savepoint

	doomedRecords flow.Doomed[recordID]
	doomedResults flow.Doomed[string]
	replays       int64
	carefulUntil  int64

	stalled          error
	retryAt, backoff int64
	lastStall        int64
}

type recordID struct {
	input  int
	offset int64
}

// A timedStep is a step that takes watermarks.
type timedStep struct {
	advance func([]int64) (int64, bool)
	origins [][]*int64 // by input port; an input that has no such partition is left out
	in      []int64
	out     int64
}

// Run does one bounded slice of work, and reports whether there was any. An
// error is final.
func (t *Task) Run(now int64) (worked bool, err error) {
	if t.failure != nil {
		return false, t.failure
	}
	// Calls in flight must be let out even when memory is full, or nothing could commit.
	if t.stalled != nil && now < t.retryAt || t.set.mustCommit() && !t.pending() {
		return false, nil
	}
	t.ctx.Now, t.worked = max(t.ctx.Now, now), false
	t.stalled = nil
	budget := recordsPerRun
	for t.failure == nil && t.stalled == nil && t.attempt(func() { t.work(&budget) }) {
	}
	t.backlogged = budget < 0
	return t.worked, t.failure
}

// Backlogged reports that the last slice of work ended with records at hand.
func (t *Task) Backlogged() bool { return t.backlogged }

const recordsPerRun = 4096

func (t *Task) work(budget *int) {
	if t.ctx.Pool.Full() && !t.set.Changed() {
		t.set.evict() // reading alone filled the memory, so no commit will come to free it
	}
	if t.awaitsCalls() {
		t.tick(t.gated)
		return
	}
	if !t.propagate() || !t.tick(t.ticking) || !t.propagate() {
		return
	}
	t.checkPreloads()
	// A backlog on one input must not keep another from going idle, or from ending.
	if t.read(budget); !t.ctx.Stirred {
		t.probe()
		t.propagate()
	}
}

// propagate passes watermarks through the steps, and reports whether everything
// that they make due has been emitted.
func (t *Task) propagate() bool {
	for t.ctx.Stirred {
		t.ctx.Stirred = false
		for _, step := range t.timed {
			for port, origins := range step.origins {
				least := wire.EndOfTime
				for _, origin := range origins {
					least = min(least, *origin)
				}
				step.in[port] = least
			}
			out, done := step.advance(step.in)
			if !done {
				t.ctx.Stirred, t.worked = true, true
				return false
			}
			step.out = max(step.out, out)
		}
	}
	return true
}

func (t *Task) tick(operators []*flow.Operator) bool {
	for _, op := range operators {
		if op.Deadline() <= t.ctx.Now {
			if t.worked = true; !op.Tick() {
				return false
			}
		}
	}
	return true
}

// attempt runs work, and reports whether it was cut short by a failure that has
// been dealt with.
func (t *Task) attempt(work func()) (again bool) {
	defer func() {
		recovered := recover()
		in := t.reading
		t.reading, again = nil, recovered != nil
		switch p := recovered.(type) {
		case nil:
		case fault.Fatal:
			t.failure = p.Err
		case flow.Replay:
			if p.Suspect != "" {
				t.suspect(p.Suspect)
			}
			t.replay(p.Cause)
		default:
			t.recoverFrom(in, fault.Classify(p))
		}
	}()
	work()
	return false
}

func (t *Task) recoverFrom(in *input, why fault.Rejection) {
	unavailable := errors.Is(why.Err, codec.ErrUnavailable)
	undone := in != nil && t.ctx.Restore(t.saved)
	switch {
	case unavailable && undone:
		t.stall(why.Err)
	case unavailable:
		t.replay(why.Err)
	case in == nil:
		t.failure = fmt.Errorf("stage %s, partition %d: %w", t.stage.Name, t.partition, why.Err)
	case undone:
		t.attempt(func() { t.skip(in, why) })
	default:
		t.doomedRecords.Add(recordID{in.number, in.records[in.next].Offset}, why)
		// Without the record, a result that failed may be another under the same name.
		t.doomedResults = flow.Doomed[string]{}
		t.replay(nil)
	}
}

// replay goes back to the last commit. No transaction is open, so nothing needs aborting.
func (t *Task) replay(unavailable error) {
	now := t.ctx.Now
	t.dismantle()
	t.failure, t.draining, t.worked = t.assemble(now), false, true
	for _, in := range t.inputs {
		in.rewind()
	}
	t.doomedRecords.Replayed()
	t.doomedResults.Replayed()
	if unavailable != nil {
		t.stall(unavailable)
	} else {
		t.replays++
	}
}

func (t *Task) stall(cause error) {
	const shortest, longest = 100, 5000
	if t.ctx.Now > t.lastStall+2*longest {
		t.backoff = 0
	}
	t.backoff = min(longest, max(shortest, 2*t.backoff))
	t.stalled, t.retryAt, t.lastStall = cause, t.ctx.Now+t.backoff, t.ctx.Now
}

func (t *Task) pending() bool {
	return slices.ContainsFunc(t.gated, func(op *flow.Operator) bool { return op.Pending() })
}

// awaitsCalls reports that a commit is due, and that until then the task may only
// finish its calls. Timers and panes could start new ones for ever.
func (t *Task) awaitsCalls() bool { return t.draining || t.ctx.Pool.Full() && t.pending() }

func (t *Task) blocked() bool {
	return slices.ContainsFunc(t.gated, func(op *flow.Operator) bool { return op.Blocked() })
}

func (t *Task) urgent() bool {
	return t.draining || t.doomedRecords.Passed() || t.doomedResults.Passed()
}

// Changed reports whether the task has anything to commit.
func (t *Task) Changed() bool {
	return t.dirty || t.ctx.Unsealed || !t.ctx.Outbox.Empty() ||
		slices.ContainsFunc(t.states, func(st *state) bool { return st.store.Changed() })
}

// Deadline returns the clock at which Run has work without new input, or wire.EndOfTime.
func (t *Task) Deadline() int64 {
	if t.stalled != nil {
		return t.retryAt
	}
	deadline, ticking := wire.EndOfTime, t.ticking
	if t.awaitsCalls() {
		ticking = t.gated
	} else if t.ctx.Stirred {
		return t.ctx.Now
	}
	if err := fault.Catch(func() {
		for _, op := range ticking {
			deadline = min(deadline, op.Deadline())
		}
	}); err != nil {
		t.failure, deadline = err, t.ctx.Now
	}
	return max(deadline, t.ctx.Now)
}

// Finished reports that every input has ended, and everything is emitted and committed.
func (t *Task) Finished() bool {
	return t.watermark() == wire.EndOfTime && !t.ctx.Stirred && !t.pending() && !t.Changed()
}

func (t *Task) watermark() int64 {
	least := wire.EndOfTime
	for _, in := range t.inputs {
		least = min(least, in.watermark)
	}
	return least
}
