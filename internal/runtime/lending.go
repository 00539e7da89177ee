package runtime

import (
	"slices"

	"github.com/panestream/panestream/internal/plan"
)

// A commit logs each changed entry once, however often it changed. So in a
// backlog it costs less for one task to go a long way than for each to go a
// little way, and that task's state also stays in the processor's cache.

// taker returns the job that takes a turn. One that has a backlog and has been
// served since the last commit lends its turn to the first such job from the lead.
func (w *worker) taker(j *job) *job {
	if !j.lends() {
		return j
	}
	for i := range w.jobs {
		if other := w.jobs[(w.lead+i)%len(w.jobs)]; other.stage == j.stage && other.lends() {
			return other
		}
	}
	return j
}

// lends is false for a task that feeds another stage, where the state would grow
// with the distance between its writers.
func (j *job) lends() bool {
	return j.backlogged && j.served && len(j.stage.Repartitions) == 0 &&
		!slices.ContainsFunc(j.stage.Sinks, func(s plan.Sink) bool { return s.Link })
}

// nextLead passes the lead on after a commit.
func (w *worker) nextLead() {
	for _, j := range w.jobs {
		j.served = false
	}
	w.lead++
}
