package task

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// A Commit is everything that some tasks have done since their last one. Its
// outputs and offsets belong in one transaction. If that fails, or its outcome
// is unknown, the tasks must be closed, and opened again from Kafka.
type Commit struct {
	Tasks []*Task
	// Offsets has every input of every task, moved or not, since it is the
	// offsets that make the group fence a former owner.
	Offsets []Offset

	set    *Set
	now    int64
	counts Counts
	redo   error // Write goes on after it, to find every suspect at once
}

// Prepare gathers the tasks that have changed, or returns nil. A task with calls
// in flight is left out, and reads no more input until it has committed. No task
// may run between Prepare and Done.
func (s *Set) Prepare(now int64) *Commit {
	return s.PrepareShares(now, func(*Task) Share { return Everything })
}

// PrepareShares is Prepare for the tasks that have a share in the commit.
func (s *Set) PrepareShares(now int64, share func(*Task) Share) *Commit {
	c := &Commit{set: s, now: now, counts: newCounts()}
	for _, t := range s.tasks {
		if t.failure != nil || !t.Changed() || share(t) == Nothing && !t.draining {
			continue
		}
		t.ctx.Thrifty = share(t) == Needed
		if t.draining = t.pending(); t.draining {
			continue
		}
		c.Tasks = append(c.Tasks, t)
		for _, in := range t.inputs {
			progress := wire.Progress{Watermark: in.watermark, Idle: in.idleness.Idle, Holder: in.inlet.Holder(), Note: t.noteOf(in)}
			c.Offsets = append(c.Offsets, Offset{in.partition, in.position, progress.String()})
		}
	}
	if len(c.Tasks) == 0 {
		return nil
	}
	return c
}

// Write passes on the outputs, then the watermarks that cover them, and then
// the changelog records, of which each task has at least one. Call it once.
// After an error nothing that it passed on may commit. Only ErrRedo is not final.
func (c *Commit) Write(emit func(*wire.Output)) error {
	c.set.chunks.Forget() // those of a commit that was never done
	err := fault.Catch(func() {
		var marks []sentMark
		for _, t := range c.Tasks {
			t.ctx.Unsealed = false
			c.seal(t)
			c.writeOutbox(t, emit)
			for _, m := range t.ctx.Marks {
				marks = append(marks, sentMark{m, t.partition})
			}
			t.ctx.Marks, t.ctx.Due = t.ctx.Marks[:0], false
		}
		c.writeMarks(marks, emit)
		for _, t := range c.Tasks {
			c.writeChangelogs(t, emit)
		}
	})
	return cmp.Or(err, c.redo)
}

func (c *Commit) writeOutbox(t *Task, emit func(*wire.Output)) {
	var topic string
	var count, oldest int64
	tally := func() {
		if count == 0 {
			return
		}
		c.counts.Out[topic] += count
		if before, ok := c.counts.Oldest[topic]; !ok || oldest < before {
			c.counts.Oldest[topic] = oldest
		}
	}
	t.ctx.Outbox.Drain(func(out *wire.Output) {
		if out.Topic != topic {
			tally()
			topic, count, oldest = out.Topic, 0, out.Timestamp
		}
		count, oldest = count+1, min(oldest, out.Timestamp)
		emit(out)
	})
	tally()
}

type sentMark struct {
	flow.OutgoingMark
	sender int32
}

// writeMarks sends each partition of a topic one record for all of the tasks.
func (c *Commit) writeMarks(marks []sentMark, emit func(*wire.Output)) {
	for len(marks) > 0 {
		first := marks[0]
		envelope := wire.Envelope{Senders: first.Senders, Lateness: first.Lateness}
		marks = slices.DeleteFunc(marks, func(m sentMark) bool {
			if m.Topic == first.Topic {
				envelope.Marks = append(envelope.Marks, wire.Mark{Sender: m.sender, Watermark: m.Watermark})
			}
			return m.Topic == first.Topic
		})
		out := wire.Output{Topic: first.Topic, Value: envelope.Append(nil), Timestamp: c.now}
		if first.Link {
			out.Headers = []wire.Header{{Key: wire.HeaderMarks, Value: []byte{}}}
		}
		for out.Partition = 0; out.Partition < first.Partitions; out.Partition++ {
			emit(&out)
		}
	}
}

func (c *Commit) writeChangelogs(t *Task, emit func(*wire.Output)) {
	for _, in := range t.inputs {
		t.logInput(in)
	}
	t.logReturns()
	t.logPlacement()
	out := wire.Output{Partition: t.partition, Timestamp: c.now, Changelog: true}
	w := changelog.Writer{Emit: func(key, value []byte) {
		out.Key, out.Value = key, value
		emit(&out)
	}}
	for _, st := range t.states {
		out.Topic = st.topic
		st.logRecord(&w)
		c.flush(t, st, &w)
	}
}

// Written returns how many outputs Write passed on for a topic.
func (c *Commit) Written(topic string) int64 { return c.counts.Out[topic] }

// Done ends a commit that Kafka has accepted and the replicas have applied.
func (c *Commit) Done() Counts {
	for _, t := range c.Tasks {
		c.counts.take(t)
		t.committed()
	}
	c.set.chunks.Reclaim()
	clear(c.set.topics)
	c.set.lastTopic = describedTopic{}
	if err := fault.Catch(c.set.evict); err != nil {
		c.Tasks[0].failure = err
	}
	return c.counts
}

func (t *Task) committed() {
	for _, in := range t.inputs {
		in.committed, in.published = in.position, in.watermark
	}
	t.dirty, t.news = false, false
	t.relax()
}
