package runtime

import (
	"context"
	"errors"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/wire"
)

// pullRecords is about how much one mirror copies before the next has a turn.
const pullRecords = 16 << 10

// A mirror copies one partition to the disk, record for record.
type mirror struct {
	partition wire.Partition
	into      wire.Partition // itself, or the global table that it is part of
	feed      cluster.Feed

	first, target int64 // where it began, and the high watermark then
	position      int64
	caughtUpAt    int64
	stored        disk.Checkpoint
	entries       int64 // in the batch
	reading       bool
	heardAt       int64 // when the broker last sent records, or said that there were none
}

// GlobalTable names the one copy that holds all partitions of a global table.
func GlobalTable(topic string) wire.Partition { return wire.Partition{Topic: topic, Index: -1} }

// vet empties a copy unless reading on from its checkpoints will make it right.
func (r *restorer) vet(into wire.Partition, sources []wire.Partition, start, end []int64) error {
	for i, p := range sources {
		c, ok := r.Disk.Checkpoint(p)
		if !ok {
			continue
		}
		reason := r.catalog.mistrust(p, c, r.Host.Now())
		if reason == "" && (c.Offset < start[i] || c.Offset > end[i]) {
			reason = "its offset is not in the log"
		}
		if reason != "" {
			r.Logger.Warn("rebuilding local state from Kafka", "topic", p.Topic, "partition", p.Index, "reason", reason)
			return r.Disk.Drop(append([]wire.Partition{into}, sources...)...)
		}
	}
	return nil
}

func (r *restorer) mirror(p, into wire.Partition, start, end int64) *mirror {
	stored, ok := r.Disk.Checkpoint(p)
	if !ok { // an empty copy has missed no tombstone
		stored = r.catalog.checkpoint(p, start, r.Host.Now())
	}
	return &mirror{
		partition: p, into: into, feed: r.feed(p, cluster.Committed{}, r.table.wakeRestorer),
		first: stored.Offset, target: end, position: stored.Offset, stored: stored,
		caughtUpAt: stored.CaughtUpAt, heardAt: stored.CaughtUpAt,
	}
}

func (r *restorer) openGlobals(ctx context.Context) error {
	var partitions []wire.Partition
	for _, topic := range r.Plan.Globals {
		partitions = append(partitions, r.catalog.partitions(topic)...)
	}
	start, end, err := r.bounds(ctx, partitions)
	if err != nil {
		return err
	}
	r.global = &copySet{began: r.Host.Now()}
	for _, topic := range r.Plan.Globals {
		sources := r.catalog.partitions(topic)
		if err := errors.Join(r.vet(GlobalTable(topic), sources, start, end), r.vetSpelling(topic, sources)); err != nil {
			return err
		}
		for i, p := range sources {
			r.global.mirrors = append(r.global.mirrors, r.mirror(p, GlobalTable(topic), start[i], end[i]))
		}
		start, end = start[len(sources):], end[len(sources):]
	}
	return nil
}

// pull moves fetched records into the batch. Progress goes by position, since
// the last offsets may be markers, aborted, or compacted away.
func (r *restorer) pull(ctx context.Context, c *copySet, m *mirror) (moved bool, _ error) {
	// Once a task is handed over, nothing of it may be left in the batch.
	if c.active && m.position >= m.target {
		return false, nil
	}
	if !m.reading {
		m.reading = true
		// A task opens on the state that goes with its offsets, so its copy stops at the target.
		if c.active {
			m.feed.Limit(m.target)
		}
		m.feed.SeekTo(m.position)
	}
	for n := 0; n < pullRecords || m.feed.Holding(); {
		records, position := m.feed.Next()
		for i := range records {
			if records[i].Key != nil && c != r.global {
				r.batch.Put(m.into, records[i].Key, records[i].Value)
			} else if records[i].Key != nil && !r.putGlobal(ctx, m, &records[i]) {
				return false, nil
			}
		}
		// The position moves only once its records are in the batch, since flush makes it the checkpoint.
		moved = moved || position != m.position
		m.position, m.entries, n = position, m.entries+int64(len(records)), n+len(records)
		if len(records) == 0 {
			break
		}
		if int64(r.batch.Size()) >= r.Memory.Restore {
			if err := r.flush(); err != nil {
				return false, err
			}
		}
	}
	return moved, nil
}

// mendMirror starts again when the log has moved from under a mirror, or when
// it was cut off for so long that it may have missed a tombstone.
func (r *restorer) mendMirror(c *copySet, m *mirror, moved bool) error {
	now := r.Host.Now()
	// Compaction removes a tombstone after its life. A copy that has missed one would keep the deleted key for good.
	cutOff := moved && now-m.heardAt > max(r.catalog.topics[m.partition.Topic].tombstoneLife(), flushInterval)
	if at, ok := m.feed.CaughtUp(); ok && !cutOff {
		m.caughtUpAt, m.heardAt = max(m.caughtUpAt, at), max(m.heardAt, at)
	} else if moved {
		m.heardAt = now
	}
	err := m.feed.Err()
	switch {
	case errors.Is(err, cluster.ErrOffsetsGone):
		// The copy holds records that the log has lost, so no later run may build on it.
		m.stored.TopicID = [16]byte{}
		r.batch.Reset()
		r.batch.Mark(m.partition, m.stored)
		return errors.Join(err, r.batch.Apply())
	case err != nil && !errors.Is(err, cluster.ErrOutOfRange):
		return err
	case err == nil && !cutOff:
		return nil
		// A new ticket makes reconcile start this set again, and vet its copies first.
	case c.slot != nil:
		r.table.locked(func() {
			if c.ticket == c.slot.ticket {
				c.slot.restart()
			}
		})
		r.table.wakeRestorer.Notify()
		return nil
	}
	// Tasks are reading the global table, so all must start again.
	r.Logger.Warn("a global table fell behind its topic; starting again", "topic", m.partition.Topic)
	return ErrRestart
}

// flush writes the batch, with a checkpoint for all that is in it.
func (r *restorer) flush() error {
	r.flushedAt = r.Host.Now()
	r.each(func(m *mirror) {
		if m.position != m.stored.Offset || m.caughtUpAt >= m.stored.CaughtUpAt+markInterval {
			m.stored.Offset, m.stored.CaughtUpAt = m.position, m.caughtUpAt
			r.batch.Mark(m.partition, m.stored)
		}
		if m.entries > 0 {
			r.Observer.Restored(m.partition.Topic, m.entries)
			m.entries = 0
		}
	})
	return r.batch.Apply()
}

// progress is complete when every mirror has stored what its log held when it began.
func (c *copySet) progress(now int64) (p Restore, complete bool) {
	complete = true
	for _, m := range c.mirrors {
		end := m.target
		if !c.active {
			end = max(end, m.feed.End())
		}
		p.Done += m.position - m.first
		p.Left += max(end-m.position, 0)
		if f, ok := m.feed.(cluster.Obstructed); ok && p.Failure.Since == 0 {
			p.Failure = f.Failure()
		}
		complete = complete && m.stored.Offset >= m.target
	}
	if p.Done > 0 {
		p.TimeLeft = time.Duration(float64(now-c.began) * float64(p.Left) / float64(p.Done) * float64(time.Millisecond))
	}
	p.Begun = true
	return p, complete
}
