package join

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// A Reach says which records of two streams belong together. Times are milliseconds.
type Reach struct {
	// A right record lies from Before before a left one to After after it.
	// Either may be negative, but not their sum.
	Before, After int64
	// Eager has a kept record without a partner come out at once, and not at the watermark.
	Eager bool
	// Windows, if set, puts a record at the last instant of each of its windows
	// instead, where it meets the others of that window.
	Windows  window.Assigner[struct{}]
	Lateness int64
}

// Streams declares a join of two streams, which are its inputs.
type Streams[L, R, V any] struct {
	Reach
	Left  codec.Codec[L]
	Right codec.Codec[R]
	// These say whose records come out even without a partner.
	KeepLeft, KeepRight bool
	// Join must not keep its pointers. One is nil for a record without a partner.
	Join func(m *flow.Meta, left *L, right *R) V
}

// Build makes the step for one task.
func (s Streams[L, R, V]) Build(site *flow.Site) flow.Operator {
	j := &streams{
		Reach: s.Reach, site: site,
		watermark: site.Store.Number(wire.NoTime), expired: site.Store.Number(wire.NoTime), backlog: newBacklog(site),
	}
	left, right := newSide[L, R](j, "l", s.Left, s.KeepLeft), newSide[R, L](j, "r", s.Right, s.KeepRight)
	left.other, left.before, left.after = right, s.Before, s.After
	right.other, right.before, right.after, right.right = left, s.After, s.Before, true
	left.offered, right.offered = site.Offer(UnmatchedIn(site.Name, false)), site.Offer(UnmatchedIn(site.Name, true))
	pairs := s.gate(site)
	left.pass = func(m *flow.Meta, l *L, r *R) { pairs.Pass(m, pair[L, R]{l, r}) }
	right.pass = func(m *flow.Meta, r *R, l *L) { pairs.Pass(m, pair[L, R]{l, r}) }
	resume := func(v *visit) bool {
		if v.right {
			return right.resume(v)
		}
		return left.resume(v)
	}
	return flow.Operator{
		In: []any{flow.Receiver[L](left.receive), flow.Receiver[R](right.receive)},
		Advance: func(in []int64) (int64, bool) {
			// Work that a full memory cut short is finished first, under the watermark at which
			// it began: a release, and then the records that have queued up behind it.
			if *j.backlog.releasing != 0 && (!left.release() || !right.release()) {
				return 0, false
			}
			*j.backlog.releasing = 0
			if !j.backlog.work(resume) {
				return 0, false
			}
			// Only now may time move, or it could release a record whose partner is still in the backlog.
			*j.watermark = max(*j.watermark, slices.Min(in))
			*j.expired = max(*j.expired, wire.Shift(*j.watermark, -s.Lateness))
			// Both sides release before either expires, since releasing looks for partners in the other's buffer.
			done := left.release() && right.release() && left.expire() && right.expire()
			// An unmatched record comes out with its own time, which is this far back.
			return wire.Shift(*j.watermark, -max(left.wait(), right.wait())), done
		},
	}
}

// streams is what the two sides of a join share.
type streams struct {
	Reach
	site *flow.Site

	watermark *int64
	// A record before expired is too late. It is stored, so that allowing more
	// lateness later admits no record whose partners are gone.
	expired *int64
	backlog backlog

	windows []window.Window
	encoded []byte
	meta    flow.Meta
}

// A scope is where records can meet: a key, in a window if the join has those.
type scope struct {
	key    []byte
	window window.Window
}

// windowsOf returns a record's windows, or one zero window in a join that has none.
func (j *streams) windowsOf(m *flow.Meta) []window.Window {
	if j.Windows == nil {
		j.windows = append(j.windows[:0], window.Window{})
		return j.windows
	}
	j.windows = j.Windows.Assign(j.windows[:0], m.Key, m.Time, struct{}{})
	if n := len(j.windows); n > j.site.WindowsPerRecord {
		j.windows = nil
		fault.Reject(wire.TooLarge, fmt.Errorf("step %q: the record is in %d windows, and the limit is %d; assign fewer, or raise the limit",
			j.site.Name, n, j.site.WindowsPerRecord))
	}
	if len(j.windows) == 0 || slices.ContainsFunc(j.windows, func(w window.Window) bool { return m.Time < w.Start || m.Time >= w.End }) {
		fault.Reject(wire.StepFailed, fmt.Errorf("step %q: the record at %d was assigned the windows %v; it needs at least one, and each must contain it",
			j.site.Name, m.Time, j.windows))
	}
	return j.windows
}

// bucket returns where the records of a time are kept. Buckets are as long as
// the interval, so a record's partners are in two at most.
func (j *streams) bucket(in scope, time int64) window.Window {
	if j.Windows != nil {
		return in.window
	}
	width := j.Before + j.After + 1
	start := millis.Floor(time, width, 0)
	return window.Window{Start: start, End: start + width}
}

func (j *streams) lateError(m *flow.Meta) error {
	return fmt.Errorf("step %q: the event time %s is too late for the watermark %s with %s of lateness; allow more lateness or disorder",
		j.site.Name, wire.FormatTime(m.Time), wire.FormatTime(*j.watermark), millis.Format(j.Lateness))
}
