package runtime

import (
	"slices"
	"testing"
)

// drive has state change every millisecond for ten seconds, on a worker whose
// commits take 10 ms. It returns how many there were, and the longest that a result waited for one.
func drive(resultAt func(now int64) bool) (commits int, longestWait int64) {
	p := pace{interval: 100}
	var waiting []int64
	var busyUntil int64
	for now := int64(1); now <= 10_000; now++ {
		if resultAt(now) {
			waiting = append(waiting, now)
		}
		if results := len(waiting) > 0; now >= busyUntil && p.dueWhenIdle(now, results) {
			if results {
				longestWait = max(longestWait, now-slices.Min(waiting))
			}
			commits, busyUntil, waiting = commits+1, now+10, nil
			p.committed(now, busyUntil, results)
		}
	}
	return commits, longestWait
}

func TestABurstOfResultsDoesNotWaitForTheInterval(t *testing.T) {
	commits, wait := drive(func(now int64) bool { return now%1000 == 537 || now%1000 == 542 })
	if wait > 5 || commits > 120 {
		t.Errorf("results waited up to %d ms, in %d commits; want 5 ms, behind the burst's first commit, and at most 120", wait, commits)
	}
}

func TestSteadyResultsOrNoneCommitOnceAnInterval(t *testing.T) {
	for _, results := range []bool{true, false} {
		if commits, _ := drive(func(int64) bool { return results }); commits != 100 {
			t.Errorf("with results %t there were %d commits, want 100", results, commits)
		}
	}
}

func TestNoRhythmOfResultsMoreThanDoublesTheCommits(t *testing.T) {
	for period := int64(1); period < 500; period++ {
		for _, length := range []int64{1, 15, 60} {
			if commits, wait := drive(func(now int64) bool { return now%period < length }); commits > 200 || wait > 100 {
				t.Errorf("results for %d ms of every %d: %d commits, and a wait of %d ms", length, period, commits, wait)
			}
		}
	}
}

func TestOnlyAWholeIntervalSavesACommit(t *testing.T) {
	p := pace{interval: 100}
	p.committed(1, 2, false)   // the first
	p.committed(50, 60, false) // memory was full
	if p.dueWhenIdle(61, true) {
		t.Error("results are due early, though no interval has passed")
	}
	p.committed(150, 160, false)
	if !p.dueWhenIdle(161, true) || p.dueWhenIdle(161, false) {
		t.Error("after a quiet interval, results and only they should be due at once")
	}
	if p.skipped(161); p.dueWhenIdle(162, true) {
		t.Error("a commit that no task could join is tried again at once")
	}
}
