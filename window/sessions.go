package window

import (
	"errors"
	"time"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/shape"
)

// Sessions group a key's records that follow one another by less than gap. A
// session ends one gap after its last record. Its bounds change as records
// come, so sessions are [Retracting] unless another mode is chosen.
func Sessions(gap time.Duration) Kind {
	ms, err := millis.FromDuration("the session gap", gap, time.Millisecond)
	k := builtIn(sessions[struct{}]{longest: ms}, err, shape.Windows{Kind: shape.Sessions, Size: ms})
	k.declared.Disjoint = true
	return k
}

// SessionsBy is like [Sessions], but each record says how long to wait for the
// next. A gap is kept between one millisecond and longest.
func SessionsBy[V any](longest time.Duration, gap func(V) time.Duration) Kind {
	ms, err := millis.FromDuration("the longest session gap", longest, time.Millisecond)
	if gap == nil {
		err = errors.New("window.SessionsBy needs a function")
	}
	k := builtIn[V](sessions[V]{ms, gap}, err, shape.Windows{Kind: shape.DynamicSessions})
	k.declared.Disjoint = true
	return k
}

// AtMost ends each session no later than d after its first record, and the key's next record
// starts another. Where the cuts fall depends on the order of records, so the stream must be in
// order of event time: put Reorder before it.
func (k Kind) AtMost(d time.Duration) Kind {
	if !k.declared.Disjoint || k.declared.Longest > 0 {
		return k.refuse("AtMost", "sessions")
	}
	longest, err := millis.FromDuration("the longest session", d, time.Millisecond)
	k.declared.Longest, k.declared.Err = longest, errors.Join(k.declared.Err, err)
	k.declared.Shape.Longest = longest
	k.declared.Name = k.declared.Shape.Label()
	return k
}

type sessions[V any] struct {
	longest int64
	gap     func(V) time.Duration
}

func (s sessions[V]) Assign(dst []Window, _ []byte, t int64, value V) []Window {
	gap := s.longest
	if s.gap != nil {
		gap = min(gap, max(1, s.gap(value).Milliseconds()))
	}
	return append(dst, Window{t, t + gap})
}

func (sessions[V]) Merge(first, second Window) (Window, bool) {
	return Window{first.Start, max(first.End, second.End)}, second.Start < first.End
}

func (s sessions[V]) LongestProposal() time.Duration {
	return time.Duration(s.longest) * time.Millisecond
}
