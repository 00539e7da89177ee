package task

import (
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A Share is how much of its work a task puts into a commit.
type Share uint8

// The shares.
const (
	Nothing Share = iota
	// Needed is all but the watermarks that can fire nothing in the next stage.
	// Each would cost a record and a transaction marker in every partition there.
	Needed
	Everything
)

// Pressing reports whether someone waits for what the task has changed. Other
// changes, to state and positions, only spare work after a crash.
//
// Idle partitions follow the watermarks that others commit. Unless the plan knows
// which of those matter, they count only if some partition is known to be idle.
func (t *Task) Pressing(someIdle bool) bool {
	if t.news || t.ctx.Due || !t.ctx.Outbox.Empty() || len(t.ctx.Findings) > 0 || len(t.rejected) > 0 || t.stage.Awaited || t.stage.Acts {
		return true
	}
	beats := t.set.cfg.Plan.Beats
	return (beats.Known || someIdle) && slices.ContainsFunc(t.inputs, func(in *input) bool {
		return in.declared.Kind == plan.Source && in.watermark > in.published && in.watermark >= beats.Next(in.published)
	})
}

// HoldsWatermark reports, after a commit, that the task has left a watermark out of it.
func (t *Task) HoldsWatermark() bool { return t.ctx.Unsealed }

// LastRecord returns the clock at the task's latest record, or when it opened.
func (t *Task) LastRecord() (clock int64) {
	for _, in := range t.inputs {
		clock = max(clock, in.idleness.LastRecord)
	}
	return clock
}

// WatermarkOf returns the watermark of the task's partition of a topic.
func (t *Task) WatermarkOf(topic string) int64 {
	for _, in := range t.inputs {
		if in.partition.Topic == topic {
			return in.watermark
		}
	}
	return wire.NoTime
}

// NeedsRecordsAtOnce reports whether it matters when, between two commits, a record is read:
// the task has effects outside Kafka, or has timers on the clock, or takes event times from the clock.
func (t *Task) NeedsRecordsAtOnce() bool {
	return t.stage.Acts || t.Deadline() != wire.EndOfTime ||
		slices.ContainsFunc(t.inputs, func(in *input) bool { return in.declared.FollowsClock })
}
