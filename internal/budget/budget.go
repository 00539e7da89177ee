// Package budget accounts for the memory of one worker's tasks.
package budget

// A Pool is the memory that a worker's caches and uncommitted outputs share.
// It belongs to one goroutine.
type Pool struct {
	Size, Used int64
	Limits     Limits
	// Writes counts changes to state, so that a task can tell whether a failed
	// record left any behind.
	Writes uint64
}

// Limits bound the state of one step in one task.
type Limits struct {
	KeyBytes, ValueBytes int
	Entries              int64
}

// Full reports that work must pause for a commit.
func (p *Pool) Full() bool { return p.Used > p.Size }

// An Account is one holder's part of a pool, with the figures of its cache.
type Account struct {
	Pool         *Pool
	Used         int64
	Entries      int64 // as of the last commit
	Hits, Misses int64
	Unlimited    bool // it holds none of the user's state, so Limits do not apply
}

// Add charges bytes, or refunds them if negative.
func (a *Account) Add(bytes int64) {
	a.Used += bytes
	a.Pool.Used += bytes
}

// Close refunds everything.
func (a *Account) Close() { a.Add(-a.Used) }
