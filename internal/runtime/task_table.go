package runtime

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
)

// A taskTable is where the member, the restorer and the workers meet: it says what
// the group wants of this instance for each task, and who has the task now.
type taskTable struct {
	// Set before any goroutine starts.
	slots   []*slot // by task number
	workers []*worker

	wakeRun, wakeMember, wakeRestorer Signal
	doubted                           atomic.Bool // a worker's commit was refused, so the member's heartbeat is due

	// mu guards the rest, and the slots. It is never held across a call that may block.
	mu    sync.Mutex
	state State // Run writes it, and the member once it has joined

	// The member writes these.
	membership cluster.Membership
	// session numbers the unbroken spells in the group, each of which may span many
	// generations. A task opened in one must not commit in another: somebody else
	// may have run it in between.
	session     int
	confirmedAt int64 // when the coordinator last vouched for the membership
	assignment  balance.Assignment

	// The restorer writes these.
	globals       Restore
	globalsLoaded bool
}

func (t *taskTable) locked(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f()
}

// wakeWorkers has each worker look at the table and the news again. It needs no lock.
func (t *taskTable) wakeWorkers() {
	for _, w := range t.workers {
		w.dirty.Store(true)
		w.wake.Notify()
	}
}

// inputs returns the inputs of the tasks that run here, as their workers last reported them.
func (t *taskTable) inputs() (inputs []task.InputStatus) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.slots {
		if s.status != nil {
			inputs = append(inputs, s.status.Inputs...)
		}
	}
	return inputs
}

// peersWanted reports whether some task has an idle partition, and whether some task gathers.
func (t *taskTable) peersWanted() (idle, gathering bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.slots {
		idle, gathering = idle || s.wantsPeer, gathering || s.gathering
	}
	return idle, gathering
}

// apply takes on the roles of a share, if it is for the topology with this fingerprint. It is called under the lock.
func (t *taskTable) apply(share balance.Share, fingerprint uint64) {
	t.assignment = share.Assignment
	for n, s := range t.slots {
		role := Unassigned
		if share.Fingerprint == fingerprint && n < len(share.Tasks) {
			switch p := share.Tasks[n]; {
			case p.Owner == share.You:
				role = Active
			case p.Successor == share.You:
				role = Successor
			case slices.Contains(p.Standbys, share.You):
				role = Standby
			}
		}
		if follows := func(r Role) bool { return r == Standby || r == Successor }; role != s.role && (!follows(role) || !follows(s.role)) {
			s.restart()
		}
		s.role = role
	}
	t.spread()
	t.wakeWorkers()
	t.wakeRestorer.Notify()
}

// spread deals active tasks to workers, evenly and with few moves.
func (t *taskTable) spread() {
	type place struct {
		worker *worker
		stage  *plan.Stage // nil for all
	}
	load := map[place]int{}
	put := func(s *slot, w *worker, n int) {
		load[place{w, s.stage}] += n
		load[place{w, nil}] += n
		s.worker = w
	}
	cost := func(s *slot, w *worker) int { return 4*load[place{w, s.stage}] + load[place{w, nil}] }
	for _, s := range t.slots {
		if s.role != Active {
			s.worker = nil
		} else if s.worker != nil {
			put(s, s.worker, 1)
		}
	}
	for _, placed := range []bool{false, true} {
		for _, s := range t.slots {
			if s.role != Active || (s.worker != nil) != placed {
				continue
			}
			best := t.workers[0]
			if placed {
				best = s.worker
				put(s, best, -1)
			}
			for _, w := range t.workers {
				if cost(s, w) < cost(s, best) {
					best = w
				}
			}
			put(s, best, 1)
		}
	}
}

// endSession gives up every task without a commit. It is called under the lock.
func (t *taskTable) endSession() {
	t.session++
	t.assignment = balance.Assignment{}
	for _, s := range t.slots {
		if s.role == Active {
			s.role, s.worker = Unassigned, nil
			s.restart()
		}
	}
	t.wakeWorkers()
	t.wakeRestorer.Notify()
}
