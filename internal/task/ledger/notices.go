package ledger

import (
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// SummaryInterval is the least time between two notices of one entry, in milliseconds.
const SummaryInterval = 60_000

// A Notice is an entry that is to be logged.
type Notice struct {
	Entry
	First bool
	More  int64 // what Count has gained since the last notice
}

// Due returns, once, the entries that are new, and those that have grown and
// were last told of a [SummaryInterval] ago.
func (l *Ledger) Due(now int64) []Notice { return l.notices(now, SummaryInterval) }

// Flush is [Ledger.Due] without the wait, for the end of a run.
func (l *Ledger) Flush(now int64) []Notice { return l.notices(now, 0) }

func (l *Ledger) notices(now, pause int64) (due []Notice) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.entries {
		// A clock that was set back must not silence the log.
		if rested := now-e.toldAt >= pause || now < e.toldAt-pause || pause == 0; !e.told || e.Count > e.toldCount && rested {
			due = append(due, Notice{Entry: e.Entry, First: !e.told, More: e.Count - e.toldCount})
			e.told, e.toldCount, e.toldAt = true, e.Count, now
		}
	}
	return due
}

// Message is the notice's line, without its figures and its error.
func (n Notice) Message() string {
	switch {
	case n.Reason == "" && n.First:
		return n.Text
	case n.Reason == "":
		return "again: " + n.Text
	case n.Policy == task.Skip && n.First:
		return "a record was skipped; to keep such records, give the reason the policy DeadLetter"
	case n.Policy == task.Skip:
		return "more records were skipped"
	case n.First && n.Reason == wire.Late:
		return "a record became a dead letter; it came too late, so sending it back helps only if its error says so; " +
			"to count such records, allow more disorder in the source's watermark or more lateness in the step"
	case n.First:
		return "a record became a dead letter; mend the cause, then send it back with panestream dead-letters"
	}
	return "more records became dead letters"
}
