package task

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/flow"
)

// A Set is the tasks of one worker, which share memory and commit together. It
// and its tasks belong to one goroutine at a time.
type Set struct {
	cfg       Config
	pool      budget.Pool
	tasks     []*Task
	topics    map[string]TopicInfo // as described since the last commit
	lastTopic describedTopic
	choosy    bool // one of them has ever had a rule beside its size
	allowance int64
	spare     *runner
	chunks    flow.Spares

	suspects map[suspect]struct{} // they outlast their tasks
}

const defaultIdleTimeout = 30_000

// NewSet returns a set without tasks.
func NewSet(cfg Config) *Set {
	l, defaults := &cfg.Limits, DefaultLimits()
	l.KeyBytes = cmp.Or(l.KeyBytes, defaults.KeyBytes)
	l.StateValueBytes = cmp.Or(l.StateValueBytes, defaults.StateValueBytes)
	l.WindowsPerRecord = cmp.Or(l.WindowsPerRecord, defaults.WindowsPerRecord)
	l.OpenEntries = cmp.Or(l.OpenEntries, defaults.OpenEntries)
	l.FutureMillis = cmp.Or(l.FutureMillis, defaults.FutureMillis)
	l.SkewMillis = cmp.Or(l.SkewMillis, defaults.SkewMillis)
	cfg.IdleTimeout = cmp.Or(cfg.IdleTimeout, defaultIdleTimeout)
	if cfg.Drain != nil { // an input that stands at its limit must hold no other up
		l.SkewMillis = -1
	}
	if cfg.Go == nil {
		cfg.Go = func(call func()) { call() }
	}
	return &Set{cfg: cfg, topics: map[string]TopicInfo{}, suspects: map[suspect]struct{}{}, pool: budget.Pool{
		Size:   cfg.Memory,
		Limits: budget.Limits{KeyBytes: l.KeyBytes, ValueBytes: l.StateValueBytes, Entries: l.OpenEntries},
	}}
}

// SetMemory changes Config.Memory.
func (s *Set) SetMemory(bytes int64) { s.pool.Size = bytes }

// Allow has a commit fall due when the tasks have taken this much more memory, from now and from each commit.
func (s *Set) Allow(bytes int64) {
	if s.allowance = bytes; bytes > 0 {
		s.pool.Ceiling = s.pool.Used + bytes
	}
}

// Taken returns how much of that they have taken.
func (s *Set) Taken() int64 { return s.pool.Used - (s.pool.Ceiling - s.allowance) }

// Changed reports whether anything is uncommitted.
func (s *Set) Changed() bool { return slices.ContainsFunc(s.tasks, (*Task).Changed) }

// HasResults reports whether records for other topics wait for a commit.
func (s *Set) HasResults() bool { return slices.ContainsFunc(s.tasks, (*Task).HasResults) }

// Roomy reports that a commit would not be followed by an eviction.
func (s *Set) Roomy() bool { return s.pool.Used <= s.pool.Size/4*3 }

// Urgent reports that a commit is needed now, ahead of the interval.
func (s *Set) Urgent() bool {
	full := s.pool.Full()
	return slices.ContainsFunc(s.tasks, func(t *Task) bool {
		return (full || t.draining) && t.Changed() && !t.pending()
	})
}

func (s *Set) mustCommit() bool { return s.pool.Full() && s.Changed() }

// evict empties the largest caches if little room is left for new work.
func (s *Set) evict() {
	defer s.Allow(s.allowance)
	if s.Roomy() {
		return
	}
	var stores []*state
	for _, t := range s.tasks {
		if !t.suspended() { // or it has pointers into its caches
			stores = append(stores, t.states...)
		}
	}
	slices.SortStableFunc(stores, func(a, b *state) int { return cmp.Compare(b.account.Used, a.account.Used) })
	for _, st := range stores {
		if s.pool.Used <= s.pool.Size/2 {
			return
		}
		st.store.Evict()
	}
}
