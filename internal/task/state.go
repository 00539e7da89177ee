package task

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A state is one store with its changelog.
type state struct {
	plan.Stored
	name    string
	topic   string
	replica changelog.Replica
	store   *windowstore.Store
	account budget.Account
	counts  flow.Counts
	timed   *timedStep
	heat    heat
	trend   trend

	// recordChanged says that the changelog lacks the record of the shape, or has an earlier one.
	// A store that has never been written gets its record with its first change.
	recordChanged, written bool
}

func (t *Task) openState(step *plan.Step, topic string) *state {
	st := &state{name: step.Name, topic: topic, account: budget.Account{Pool: &t.set.pool}}
	st.replica = t.set.cfg.Replica(wire.Partition{Topic: topic, Index: t.partition})
	var err error
	st.Stored, err = step.Inspect(st.replica)
	fault.Must(err)
	st.store, err = st.Open(step.Name, st.replica, &st.account)
	fault.Must(err)
	t.warnOfTypes(step.Name, st.Notes)
	st.written, t.states = st.Header != nil, append(t.states, st)
	return st
}

const changedType finding.Kind = "changed-type"

func (t *Task) warnOfTypes(step string, notes []string) {
	if len(notes) > 0 {
		t.ctx.Warn(changedType, step, func() string {
			return fmt.Sprintf("step %q: %s; if that is not right for it, undo the change, and say how to upgrade with codec.Evolve", step, strings.Join(notes, "; "))
		})
	}
}

// compareRecord is called once the record is complete.
func (st *state) compareRecord() {
	st.recordChanged = !bytes.Equal(shape.Encode(st.Record), st.Recorded)
}

func (st *state) changed() bool { return st.store.Changed() || st.recordChanged && st.written }

// logRecord comes before the store's flush.
func (st *state) logRecord(w *changelog.Writer) {
	if st.written = st.written || st.store.Changed(); st.written && st.recordChanged {
		w.Emit([]byte(shape.RecordKey), shape.Encode(st.Record))
		st.recordChanged = false
	}
}
