package runtime

// In bytes of the tasks' memory, which is more than a commit then writes.
const (
	firstAllowance = 2 << 20 // of all workers together, since they share a quota
	// modestAllowance is as far as commits shrink while they succeed. Below it, what
	// makes them slow is hardly their size.
	modestAllowance = 256 << 10
	// throttledAllowance takes its place under a quota, which many workers may share.
	throttledAllowance = 32 << 10
	leastAllowance     = 4 << 10
	mostAllowance      = 1 << 46
)

// An allowance is how much a worker's tasks may do between two commits. A commit
// that outlasts the transaction timeout fails, and would again, so the size follows
// what quotas and the network let through: it grows while commits are quick.
type allowance struct {
	bytes   int64
	timeout int64 // of a transaction
	careful int64 // the size from which to find out what passes
}

// newAllowance starts small, unless there is state. Each early commit would log that
// again, so there the first sign of a limit is waited for, at the price of one commit.
func newAllowance(workers int, timeout int64, stateful bool) allowance {
	careful := max(firstAllowance/int64(workers), throttledAllowance)
	if stateful {
		return allowance{mostAllowance, timeout, careful}
	}
	return allowance{careful, timeout, careful}
}

// committed follows a commit of a size. A quota lets ten seconds' worth through at once,
// and bills it to the commits that follow, so one quick commit does not vouch for twice its size.
func (a *allowance) committed(size, took int64, throttled bool) {
	modest := int64(modestAllowance)
	if throttled {
		modest = throttledAllowance
	}
	switch {
	case a.bytes == mostAllowance && throttled:
		a.bytes = a.careful
	case took > a.timeout/4 && a.bytes > modest:
		a.bytes = max(min(a.bytes, size)/2, modest)
	case size < a.bytes/2: // it says nothing of a larger one
	case took <= a.timeout/2 && a.bytes < modest:
		a.bytes = min(2*a.bytes, modest)
	case took > a.timeout/8:
	case throttled:
		a.bytes = min(a.bytes+a.bytes/16, mostAllowance)
	default:
		a.bytes = min(a.bytes+a.bytes/2, mostAllowance)
	}
}

// failed follows a commit that was given up, which may have been for its size if it was slow or throttled.
func (a *allowance) failed(size, took int64, throttled bool) {
	if took < a.timeout/2 && !throttled {
		return
	}
	untried := a.bytes == mostAllowance
	a.cut(size, 4)
	if untried {
		a.bytes = min(a.bytes, a.careful)
	}
}

// cut makes the next commit a fraction of one of a size, and reports whether it will be smaller.
func (a *allowance) cut(size, by int64) bool {
	before := min(a.bytes, size)
	a.bytes = max(before/by, leastAllowance)
	return a.bytes < before
}
