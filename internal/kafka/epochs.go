package kafka

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const (
	noEpoch  = -1
	maxSpans = 32
)

// A epochHistory remembers under which leaders the offsets that a feed fetched were
// written. A leader that is told so can say whether it still has them (KIP-320).
type epochHistory []span

// A span is the offsets in [from, next), all of one leader epoch.
type span struct {
	from, next int64
	epoch      int32
}

// note replaces what was known from an offset on.
func (l *epochHistory) note(s span) {
	spans := *l
	for len(spans) > 0 && spans[len(spans)-1].from >= s.from {
		spans = spans[:len(spans)-1]
	}
	if n := len(spans); n > 0 {
		last := &spans[n-1]
		if last.next = min(last.next, s.from); last.next == s.from && last.epoch == s.epoch {
			s.from, spans = last.from, spans[:n-1]
		} else if n == maxSpans {
			spans = slices.Delete(spans, 0, 1)
		}
	}
	spans = append(spans, s)
	*l = spans
}

// before returns the epoch of the offset before this one, or noEpoch.
func (l epochHistory) before(offset int64) int32 {
	for _, s := range slices.Backward(l) {
		if s.from < offset && offset <= s.next {
			return s.epoch
		}
	}
	return noEpoch
}

// epochsBefore returns the epochs to commit with offsets, so that whoever reads
// on from them can check the log too. It leaves out those that are not known.
func (f *fetcher) epochsBefore(offsets []task.Offset) map[wire.Partition]int32 {
	at, epochs := make(map[wire.Partition]int64, len(offsets)), make(map[wire.Partition]int32, len(offsets))
	for _, o := range offsets {
		at[o.Partition] = o.Offset
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, fd := range f.feeds {
		if offset, ok := at[fd.spec.Partition]; ok && fd.epochHistory.before(offset) != noEpoch {
			epochs[fd.spec.Partition] = fd.epochHistory.before(offset)
		}
	}
	return epochs
}

// diverged takes a leader's word that the feed's last epoch ends at an offset.
// An end that is not behind the feed proves nothing: a replica that was copied
// from a compacted log does not know the epochs that compaction emptied.
func (f *feed) diverged(end int64) {
	if end >= f.next {
		f.epochHistory = nil
		return
	}
	f.err = fmt.Errorf("%w: %s[%d] was truncated to offset %d after it was read to %d, as by an unclean leader election; "+
		"set the group's offset to %[4]d to read what it holds now, or reset the application if the topic is internal",
		cluster.ErrOffsetsGone, f.spec.Topic, f.spec.Index, end, f.next)
}
