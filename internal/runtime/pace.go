package runtime

// maxSpare covers a burst of results, and those of its partitions that arrive during its commit.
const maxSpare = 2

// A pace says when a worker's next commit is due.
//
// Windows close in bursts, with only changes of state between. So each interval
// that passes without results saves up one early commit for the next burst.
// Steady results save none, and commits are at most twice as frequent as asked.
type pace struct {
	interval int64
	busyAt   int64 // when a commit is due
	idleAt   int64 // the same, for a worker that has nothing else to do
	spare    int
}

// dueWhenIdle reports whether a worker that has changes and no more work should commit.
func (p *pace) dueWhenIdle(now int64, results bool) bool {
	return now >= p.idleAt || results && p.spare > 0
}

// committed follows a commit, with results or only with state and progress.
func (p *pace) committed(began, ended int64, results bool) {
	switch early := began < p.idleAt; {
	case early && results:
		p.spare = max(p.spare-1, 0)
	case !early && !results && p.idleAt != 0:
		p.spare = min(p.spare+1, maxSpare)
	}
	// A busy worker needs the whole interval to process. For an idle one, the time
	// that the commit took counts towards it, so that results wait no longer than it.
	p.busyAt, p.idleAt = ended+p.interval, max(began+p.interval, ended+(p.interval+1)/2)
}

// skipped follows a commit that no task could take part in.
func (p *pace) skipped(now int64) {
	p.busyAt, p.idleAt, p.spare = now+p.interval, now+p.interval, 0
}
