package runtime

import (
	"slices"

	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A commit logs each changed entry once, however often it changed, and costs the
// brokers a transaction. So a task whose changes nobody waits for stays out of
// commits until it is ripe.

// Gathering bounds how long that lasts, in milliseconds. With the zero Gathering every change is committed at the interval.
type Gathering struct {
	Longest int64 // since the task's last commit
	Viewed  int64 // the same, if queries can read its state
	Quiet   int64 // since its last record
	Work    int64 // that a worker has spent on it and its neighbours, which a crash would repeat
}

// DefaultGathering applies unless the user sets a commit interval.
var DefaultGathering = Gathering{Longest: 30_000, Viewed: 1000 - longestRest, Quiet: 1000, Work: 2000}

func (g Gathering) on() bool { return g.Longest > 0 }

// ripeAt returns when a job must commit all that it has changed. With a divisor, it
// returns when the job is near enough to that to share another's transaction.
func (w *worker) ripeAt(j *job, divisor int64) int64 {
	g := w.Gathering
	if !g.on() || j.leaveBy != 0 {
		return 0
	}
	longest := g.Longest
	if j.stage.Viewed() {
		longest = g.Viewed
	}
	// A process that keeps dying young must get on all the same.
	longest = min(longest, 4*max(j.committedAt-j.openedAt, 0))
	aged := j.committedAt + longest - longest/4*(divisor-1)
	switch ahead := j.beatAt - beatLead; {
	case j.fillsLaterWindows && j.committedAt < ahead-beatLead:
		// The coming beat closes none of what has changed, so its results need not wait for that to be logged.
		aged = min(aged, ahead)
	case aged > j.beatAt-longest/30 && aged < j.beatAt+beatLead:
		// It would log entries that the beat is about to delete, and hold its results up.
		aged = j.beatAt + beatLead
	}
	return min(aged, j.task.LastRecord()+g.Quiet/divisor)
}

// beatLead is how far a commit of state keeps from a beat that is expected.
const beatLead = 250

// overworked reports that too much work is uncommitted.
func (w *worker) overworked() bool {
	var spent int64
	for _, j := range w.jobs {
		spent += j.spent
	}
	return spent >= w.Gathering.Work
}

// demand is what the tasks ask of the next commit.
type demand struct {
	at      int64 // from when some task wants one, or wire.EndOfTime
	results bool  // someone waits for it
}

// updatePace tells the pace whether a commit is wanted by now, and returns the demand.
func (w *worker) updatePace(now int64) demand {
	d := w.demand()
	if w.Gathering.on() {
		w.pace.wanted(now, d.at <= now)
	}
	return d
}

func (w *worker) demand() demand {
	if !w.Gathering.on() {
		if w.set.Changed() {
			return demand{0, w.set.HasResults()}
		}
		return demand{at: wire.EndOfTime}
	}
	d, someIdle, overworked := demand{at: wire.EndOfTime}, w.news.someIdle.Load(), w.overworked()
	for _, j := range w.jobs {
		switch {
		case !j.task.Changed():
		case j.task.Pressing(someIdle):
			// Some stages press with every record, which must not count as a burst.
			d.at, d.results = 0, d.results || !j.stage.Awaited && !j.stage.Acts || j.task.HasResults()
		case overworked:
			d.at = 0
		default:
			d.at = min(d.at, w.ripeAt(j, 1))
		}
	}
	return d
}

// shares says what each task puts into a commit that begins now, and whether any is left out.
func (w *worker) shares(now int64) (share func(*task.Task) task.Share, partial bool) {
	// A task that is left out keeps its memory, and its changes escape the allowance.
	roomy := w.set.Roomy() && w.allowance.bytes >= w.Memory.Tasks
	all, someIdle := w.set.Urgent() || w.overworked(), w.news.someIdle.Load()
	someRipe := slices.ContainsFunc(w.jobs, func(j *job) bool { return w.ripeAt(j, 1) <= now && j.task.Changed() })
	shares := make(map[*task.Task]task.Share, len(w.jobs))
	for _, j := range w.jobs {
		switch {
		case all, someRipe && w.ripeAt(j, 2) <= now:
			shares[j.task] = task.Everything
		case !roomy, j.task.Pressing(someIdle):
			shares[j.task] = task.Needed
		default:
			partial = partial || j.task.Changed()
		}
	}
	return func(t *task.Task) task.Share { return shares[t] }, partial
}

// gathered starts the count again for the jobs of a commit.
func (w *worker) gathered(c *task.Commit, began int64) {
	for _, j := range w.jobs {
		tookPart := slices.Contains(c.Tasks, j.task)
		if tookPart || !j.task.Changed() {
			j.spent = 0
		}
		if tookPart && !j.task.HoldsWatermark() { // tombstones that it has left can wait for the next
			j.committedAt = began
		}
	}
}
