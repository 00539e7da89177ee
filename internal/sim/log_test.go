package sim

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// tombstoneLife is the model's delete.retention.ms, short enough for disks to outlive it.
const tombstoneLife = 2000

type topic struct {
	id       [16]byte
	settings map[string]string
	logs     []*log
}

// A log is one partition. Markers take up offsets, and are not stored.
type log struct {
	entries    []entry
	start, end int64
	open       []span // transactions without a marker here
	feeds      []*feed
}

type entry struct {
	wire.Record
	txn       *transaction
	cleanedAt int64 // when compaction first came to it, or 0
}

type span struct {
	txn   *transaction
	first int64
}

type outcome uint8

const (
	undecided outcome = iota
	committed
	aborted
)

// A transaction is decided at one moment, but its markers arrive one by one.
type transaction struct {
	outcome outcome
	logs    []*log
	offsets []task.Offset
	markers int // still to be written
}

// A session is the state of one transactional id.
type session struct {
	epoch int
	txn   *transaction // the latest
}

func (s *session) completing() bool { return s.txn != nil && s.txn.markers > 0 }

func (l *log) stable() int64 {
	if len(l.open) > 0 {
		return l.open[0].first
	}
	return l.end
}

func (l *log) from(offset int64) []entry {
	i, _ := slices.BinarySearchFunc(l.entries, offset, func(e entry, offset int64) int { return cmp.Compare(e.Offset, offset) })
	return l.entries[i:]
}

// visible returns what a read_committed reader gets from [from, to).
func (l *log) visible(from, to int64) (records []wire.Record) {
	for _, e := range l.from(from) {
		if e.Offset >= to {
			break
		}
		if e.txn.outcome == committed {
			records = append(records, e.Record)
		}
	}
	return records
}

func (w *world) topic(name string) *topic { return cmp.Or(w.topics[name], w.deleted[name]) }

func (w *world) log(p wire.Partition) *log { return w.topic(p.Topic).logs[p.Index] }

func (w *world) createTopic(name string, partitions int32, settings map[string]string) {
	w.created++
	t := &topic{id: [16]byte{byte(w.created), byte(w.created >> 8)}, settings: settings}
	for range partitions {
		t.logs = append(t.logs, &log{})
	}
	if w.topics[name] = t; settings["cleanup.policy"] == "compact" {
		settings["delete.retention.ms"] = itoa(tombstoneLife)
		w.changelogs = append(w.changelogs, t.logs...)
	}
}

func (w *world) write(l *log, txn *transaction, r wire.Record) {
	if !slices.Contains(txn.logs, l) {
		txn.logs, l.open = append(txn.logs, l), append(l.open, span{txn, l.end})
	}
	r.Offset = l.end
	l.entries = append(l.entries, entry{r, txn, 0})
	l.end++
}

// decide ends a transaction. Now and then a marker is slow.
func (w *world) decide(txn *transaction, o outcome) {
	if txn == nil || txn.outcome != undecided {
		return
	}
	txn.outcome, txn.markers = o, len(txn.logs)+1
	mark := func(write func()) {
		delay := w.between(0, 1)
		if w.stormy && w.chance(0.02) {
			delay = w.between(20, 400)
		}
		w.after(delay, func() {
			txn.markers--
			write()
		})
	}
	for _, l := range txn.logs {
		mark(func() {
			l.open = slices.DeleteFunc(l.open, func(s span) bool { return s.txn == txn })
			l.end++
			for _, f := range l.feeds {
				f.request()
			}
		})
	}
	mark(func() {
		w.pending = slices.DeleteFunc(w.pending, func(other *transaction) bool { return other == txn })
		for i := 0; o == committed && i < len(txn.offsets); i++ {
			w.offsets[txn.offsets[i].Partition] = cluster.Committed{Offset: txn.offsets[i].Offset, Metadata: txn.offsets[i].Metadata}
		}
	})
}

// compact keeps the latest committed value of each key below the last stable
// offset. As in Kafka, a tombstone's life starts at the cleaning that removes the
// values before it, so a reader that has seen one of those has that long to reach it.
func (w *world) compact(l *log) {
	stable, latest := l.stable(), map[string]int64{}
	for _, r := range l.visible(0, stable) {
		latest[string(r.Key)] = r.Offset
	}
	for i := range l.entries {
		if e := &l.entries[i]; e.Offset < stable && e.cleanedAt == 0 {
			e.cleanedAt = w.now
		}
	}
	l.entries = slices.DeleteFunc(l.entries, func(e entry) bool {
		return e.Offset < stable && (e.txn.outcome != committed || latest[string(e.Key)] != e.Offset ||
			e.Value == nil && w.now-e.cleanedAt > tombstoneLife)
	})
}
