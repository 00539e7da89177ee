package task

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
)

// State is encoded only at a commit, too late to tell which record made a value
// unencodable or too large. So that commit is given up, and the step becomes a
// suspect: for a while its changes are encoded after each record, and the one
// that fails is set aside like any other. A suspect repartition stops adding up,
// which leaves the search to the step behind it.

// ErrRedo is a commit that must be given up, and will succeed once its tasks
// have been closed and opened again in the same set.
var ErrRedo = errors.New("some state cannot be stored, so the work is done again to find the record that causes it")

// A suspect is one step of one task.
type suspect struct {
	step      string
	partition int32
}

// suspicionMillis is how long a step stays a suspect after a failure, since those come in runs.
const suspicionMillis = 5000

func (t *Task) suspect(step string) {
	t.set.suspects[suspect{step, t.partition}] = struct{}{}
}

func (t *Task) suspects(step string) bool {
	_, ok := t.set.suspects[suspect{step, t.partition}]
	return ok
}

// beCareful has a newly built task watch the stores of its suspects.
func (t *Task) beCareful() {
	t.carefulUntil = t.ctx.Now + suspicionMillis
	for _, st := range t.states[1:] {
		if st.watched = t.suspects(st.name); st.watched {
			t.ctx.Watch = t.watch
		}
	}
}

func (t *Task) watch() (check func()) {
	var checks []func()
	for _, st := range t.states {
		if st.watched {
			checks = append(checks, st.store.Watch())
		}
	}
	return func() {
		for _, check := range checks {
			check()
		}
	}
}

// relax ends the suspicions, at a commit that comes long enough after the last failure.
func (t *Task) relax() {
	if len(t.set.suspects) == 0 || t.ctx.Now < t.carefulUntil {
		return
	}
	for _, step := range t.stage.Steps {
		if step.Shape != "" || step.Reader != nil {
			delete(t.set.suspects, suspect{step.Name, t.partition})
		}
	}
	for _, st := range t.states {
		st.watched = false
	}
	t.ctx.Watch = nil
}

// flush logs a store's changes, or has the commit redone if a record may be to blame.
func (c *Commit) flush(t *Task, st *state, w *changelog.Writer) {
	if st.watched {
		st.store.Watch() // what is past the limit now got there without a record
	}
	if st.watched || st == t.states[0] {
		st.store.Flush(w)
		return
	}
	defer func() {
		switch recovered := recover().(type) {
		case nil:
		case fault.Fatal:
			panic(recovered)
		default:
			t.suspect(st.name)
			c.redo = fmt.Errorf("%w: %s", ErrRedo, fault.Classify(recovered).Err.Error())
		}
	}()
	st.store.Flush(w)
}

// seal has the steps write what they have held back, or has the commit redone.
func (c *Commit) seal(t *Task) {
	defer func() {
		recovered := recover()
		if replay, ok := recovered.(flow.Replay); ok && replay.Suspect != "" {
			t.suspect(replay.Suspect)
			c.redo = fmt.Errorf("%w: a partial aggregate for repartition %q cannot be encoded", ErrRedo, replay.Suspect)
		} else if recovered != nil {
			panic(recovered)
		}
	}()
	for _, op := range t.operators {
		if op.Seal != nil {
			op.Seal()
		}
	}
}
