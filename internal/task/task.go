package task

import (
	"fmt"
	"slices"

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
	news     bool // the change is one that others should hear of soon
	worked   bool // in this call of Run
	draining bool // a commit waits for calls in flight
	failure  error

	backlogged bool

	budget int // of records, in this slice of work
	slice  suspension

	returns   *input // nil until a letter has been sent back
	returnsID []byte

	replays      int64
	carefulUntil int64

	stalled          error
	retryAt, backoff int64
	lastStall        int64
	outcomesAtStall  uint64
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
	if t.stalled != nil && now < t.retryAt || t.set.mustCommit() && !t.pending() && !t.suspended() {
		return false, nil
	}
	t.ctx.Now, t.worked = max(t.ctx.Now, now), false
	t.stalled = nil
	t.budget = recordsPerRun
	t.runSlice()
	t.backlogged = t.budget < 0
	return t.worked, t.failure
}

// Backlogged reports that the last slice of work ended with records at hand.
func (t *Task) Backlogged() bool { return t.backlogged }

const recordsPerRun = 4096

func (t *Task) work() {
	if t.ctx.Pool.Full() && !t.set.Changed() {
		t.set.evict() // reading alone filled the memory, so no commit will come to free it
	}
	if t.awaitsCalls() {
		t.tick(t.gated)
		return
	}
	if !t.giveRows() || !t.propagate() || !t.tick(t.clockSteps()) || !t.propagate() {
		return
	}
	if t.lowerBarriers(); !t.propagate() || !t.takeBack() {
		return
	}
	// A backlog on one input must not keep another from going idle, or from ending.
	if t.read(&t.budget); !t.ctx.NeedsAdvance {
		t.probe()
		t.propagate()
	}
}

// propagate passes watermarks through the steps, and reports whether everything
// that they make due has been emitted.
func (t *Task) propagate() bool {
	for t.ctx.NeedsAdvance {
		t.ctx.NeedsAdvance = false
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
				t.ctx.NeedsAdvance, t.worked = true, true
				return false
			}
			step.out = max(step.out, out)
		}
	}
	return true
}

// clockSteps returns the steps whose deadlines count. A drain only sees its calls through.
func (t *Task) clockSteps() []*flow.Operator {
	if t.set.cfg.Drain != nil {
		return t.gated
	}
	return t.ticking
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

// attempt does a slice of work. A failure that gets this far is no record's.
func (t *Task) attempt() {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case fault.Fatal:
			t.failure = p.Err
		case flow.Restart:
			t.suspect(p.Step)
			t.restart()
		default:
			t.failure = fmt.Errorf("stage %s, partition %d: %w", t.stage.Name, t.partition, fault.Classify(p).Err)
		}
	}()
	t.work()
}

// restart opens the task again from its last commit. No transaction is open, so nothing needs aborting.
func (t *Task) restart() {
	now := t.ctx.Now
	t.dismantle()
	t.failure, t.draining, t.worked, t.replays = t.assemble(now), false, true, t.replays+1
	for _, in := range t.inputs {
		in.idleness.Unproven()
		in.seek()
	}
	if t.returns != nil {
		t.returns.seek()
	}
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

// Changed reports whether the task has anything that it can commit.
func (t *Task) Changed() bool {
	return !t.suspended() && (t.dirty || t.ctx.Unsealed || !t.ctx.Outbox.Empty() || len(t.ctx.Findings) > 0 ||
		slices.ContainsFunc(t.states, (*state).changed))
}

// HasResults reports whether it has records for other topics, and can commit them.
func (t *Task) HasResults() bool { return !t.ctx.Outbox.Empty() && !t.suspended() }

// Deadline returns the clock at which Run has work without new input, or wire.EndOfTime.
func (t *Task) Deadline() int64 {
	if t.stalled != nil {
		return t.retryAt
	}
	deadline, ticking := wire.EndOfTime, t.clockSteps()
	if t.awaitsCalls() {
		ticking = t.gated
	} else if t.ctx.NeedsAdvance {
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
	return t.watermark() == wire.EndOfTime && !t.ctx.NeedsAdvance && !t.pending() && !t.suspended() && !t.Changed()
}

func (t *Task) watermark() int64 {
	least := wire.EndOfTime
	for _, in := range t.inputs {
		least = min(least, in.watermark)
	}
	return least
}
