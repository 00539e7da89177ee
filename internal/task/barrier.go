package task

import (
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A Survey is how far the application has come with each of its input partitions.
type Survey struct {
	// Number counts the surveys of an instance, as they are begun.
	Number     int64
	Partitions map[wire.Partition]Extent
}

// An Extent is a partition's committed offset, and its end as it was found after that.
type Extent struct{ Committed, End int64 }

// A barrier is a flow.Barrier. It needs no clock and nothing in band, so it costs
// nothing while it is down.
//
// It notes where the sources end, and waits for their tasks to commit that far.
// All that came of those records is then in the next repartition, so it notes
// where that ends, and so on until the task's own inputs.
type barrier struct {
	task   *Task
	relays [][]wire.Partition // the furthest first
	inputs []*input

	raised bool
	after  int64   // only a later survey was begun after it was raised
	level  int     // in relays, or its length for the task's own inputs
	ends   []int64 // of that level, once they are known
}

const unannounced = wire.EndOfTime

func (t *Task) newBarrier(declared []*plan.Input) *barrier {
	b := &barrier{task: t}
	for _, level := range t.set.cfg.Plan.Relays(declared) {
		var partitions []wire.Partition
		for _, in := range level {
			for n := range t.set.cfg.Layout.Partitions[in.Topic] {
				partitions = append(partitions, wire.Partition{Topic: in.Topic, Index: n})
			}
		}
		b.relays = append(b.relays, partitions)
	}
	for _, in := range t.inputs {
		if slices.Contains(declared, in.declared) {
			b.inputs = append(b.inputs, in)
		}
	}
	t.barriers = append(t.barriers, b)
	return b
}

func (b *barrier) Raise() {
	b.raised, b.after, b.level, b.ends, b.task.worked = true, unannounced, 0, nil, true
}

func (b *barrier) Raised() bool { return b.raised }

// local reports that only the task's own reading is left.
func (b *barrier) local() bool { return b.level == len(b.relays) && b.ends != nil }

func (b *barrier) take(s *Survey) {
	for ; b.level < len(b.relays); b.level, b.ends = b.level+1, nil {
		partitions := b.relays[b.level]
		for _, p := range partitions[len(b.ends):] {
			b.ends = append(b.ends, s.Partitions[p].End)
		}
		for i, p := range partitions {
			if max(s.Partitions[p].Committed, 0) < b.ends[i] {
				return
			}
		}
	}
	b.ends = make([]int64, len(b.inputs))
	for i, in := range b.inputs {
		b.ends[i] = s.Partitions[in.partition].End
	}
}

func (b *barrier) reached() bool {
	for i, in := range b.inputs {
		// A record that has been read may still be out on a call.
		if in.committed < b.ends[i] && (in.position < b.ends[i] || b.task.pending()) {
			return false
		}
	}
	return true
}

// WantsSurvey reports whether the task waits for a survey. It is told how many have been begun.
func (t *Task) WantsSurvey(begun int64) (wants bool) {
	for _, b := range t.barriers {
		if b.raised && !b.local() {
			b.after, wants = min(b.after, begun), true
		}
	}
	return wants
}

// Surveyed takes a survey. The task should then run.
func (t *Task) Surveyed(s *Survey) {
	for _, b := range t.barriers {
		if b.raised && !b.local() && s.Number > b.after {
			b.take(s)
		}
	}
}

// lowerBarriers notes those that have been passed. Whatever the records so far have made due must have been emitted.
func (t *Task) lowerBarriers() {
	for _, b := range t.barriers {
		if b.raised && b.local() && b.reached() {
			b.raised, t.ctx.NeedsAdvance, t.worked = false, true, true
		}
	}
}

// A clearance lets a lookup's stream be read as far as its table has caught up.
type clearance struct {
	tables  *barrier
	through int64 // records before this offset may be read
	next    int64 // and before this one, once the barrier is down
	since   int64 // the clock when it was raised
}

// cleared reports whether an input's next record may be read, and sees to it that it will be.
func (t *Task) cleared(in *input) bool {
	c := in.clearance
	if c == nil {
		return true
	}
	if !c.tables.raised {
		c.through = c.next
	}
	if in.records[in.next].Offset < c.through {
		return true
	}
	if !c.tables.raised {
		c.next, c.since = max(in.end, in.feed.End()), t.ctx.Now
		c.tables.Raise()
	}
	return false
}

// waitsFor returns the topic of a table that has kept an input waiting for longer than is usual, if any.
func (t *Task) waitsFor(in *input) string {
	const usualMillis = 1000
	if c := in.clearance; c != nil && c.tables.raised && (c.through == 0 || t.ctx.Now-c.since > usualMillis) {
		return in.declared.After[0].Topic
	}
	return ""
}
