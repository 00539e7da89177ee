package watermarking

import (
	"iter"

	"github.com/panestream/panestream/internal/wire"
)

// Idleness moves the watermark of a source partition that has gone quiet.
//
// A partition is idle only while it is proven caught up, and has been silent for
// the timeout. It then follows the other partitions, but only as far as they had
// come before its latest proof: whatever moved them cannot have landed here unseen.
type Idleness struct {
	Timeout int64 // negative for never
	Drifts  bool

	Idle       bool
	LastRecord int64 // the clock at the latest record

	driftedTo int64 // the clock up to which silence has been added to the watermark
	pending   *sighting
}

// A sighting is what the other partitions had published at a moment.
type sighting struct {
	at     int64
	target int64
	quiet  bool // none was active
}

// DriftStep is the least that a watermark drifts by, since each move costs a commit.
const DriftStep = 500

// Heard notes a record, or the partition's start.
func (i *Idleness) Heard(clock int64) {
	i.Idle, i.LastRecord, i.driftedTo, i.pending = false, clock, clock, nil
}

// Unproven notes that the partition has a backlog or an open transaction.
func (i *Idleness) Unproven() { i.Idle, i.pending = false, nil }

// Sight takes the progress of the partitions that this one follows, as read by
// the given clock. An earlier sighting that still waits for its proof is kept.
func (i *Idleness) Sight(others iter.Seq[wire.Progress], at int64) {
	if !i.Idle || i.pending != nil {
		return
	}
	leastActive, greatest, quiet := wire.EndOfTime, wire.NoTime, true
	for other := range others {
		if other.Watermark == wire.EndOfTime {
			continue // it has ended, which says nothing of this one
		}
		if greatest = max(greatest, other.Watermark); !other.Idle {
			leastActive, quiet = min(leastActive, other.Watermark), false
		}
	}
	if i.pending = (&sighting{at: at, target: leastActive, quiet: quiet}); quiet {
		i.pending.target = greatest
	}
}

// Proven takes a proof that the partition was caught up at a clock reading, and
// returns its watermark.
func (i *Idleness) Proven(at, watermark int64) int64 {
	if i.Timeout < 0 || at-i.LastRecord < i.Timeout {
		return watermark
	}
	i.Idle = true
	seen := i.pending
	if seen == nil || at < seen.at {
		return watermark
	}
	i.pending = nil
	if elapsed := at - i.driftedTo; seen.target > watermark {
		i.driftedTo = at // the others have accounted for the time until now
	} else if i.Drifts && seen.quiet && elapsed >= DriftStep {
		watermark, i.driftedTo = max(watermark, min(at, wire.Shift(watermark, elapsed))), at
	}
	return max(watermark, seen.target)
}
