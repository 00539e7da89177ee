package task

import (
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// A follower is an input's watermark for the steps that combine it with more
// topics than its other steps do. While the input is idle it follows those too.
// It is not stored: steps keep their own watermarks, and it soon catches up.
type follower struct {
	topics    []string
	idleness  watermarking.Idleness
	watermark int64
}

// watermarkFor returns where a step finds an input's watermark.
func (t *Task) watermarkFor(step *plan.Step, in *input) *int64 {
	topics := t.set.cfg.Plan.Follows(step)
	if in.declared.Kind != plan.Source || in.declared.Awaited || len(topics) <= len(in.declared.Follows) {
		return &in.watermark
	}
	f := &follower{topics: topics, idleness: in.idleness}
	in.followers = append(in.followers, f)
	return &f.watermark
}

// probe moves the watermarks of inputs that have nothing to read.
func (t *Task) probe() {
	if t.set.cfg.Drain != nil {
		return
	}
	for _, in := range t.inputs {
		if in.declared.Kind == plan.Repartition {
			continue // its upstream tasks speak for it
		}
		wasIdle := in.idleness.Idle
		provenAt, caughtUp := in.caughtUp()
		switch {
		case !in.buffered() && in.feed.Ended():
			t.raise(in, wire.EndOfTime)
		case in.declared.Kind == plan.Link:
		case caughtUp:
			t.raise(in, in.idleness.Proven(provenAt, in.watermark))
			if byClock := in.inlet.CaughtUp(provenAt); byClock >= wire.Shift(in.watermark, watermarking.DriftStep) {
				t.raise(in, byClock)
			}
		default:
			in.idleness.Unproven()
		}
		if wasIdle != in.idleness.Idle {
			t.dirty, t.news = true, true
		}
		for _, f := range in.followers {
			t.probeFollower(in, f, provenAt)
		}
	}
}

func (t *Task) probeFollower(in *input, f *follower, provenAt int64) {
	if !in.idleness.Idle || f.idleness.LastRecord != in.idleness.LastRecord {
		f.idleness.Heard(in.idleness.LastRecord)
	}
	if !in.idleness.Idle {
		return
	}
	if watermark := f.idleness.Proven(provenAt, f.watermark); watermark > f.watermark {
		f.watermark, t.ctx.NeedsAdvance, t.worked = watermark, true, true
	}
}

// WantsPeers reports whether the task has an idle partition, which needs Follow.
func (t *Task) WantsPeers() bool {
	return slices.ContainsFunc(t.inputs, func(in *input) bool { return in.idleness.Idle })
}

// Follow tells the idle partitions how far every source partition of the
// application has come. The clock was read after the peers were.
func (t *Task) Follow(peers []Peer, readAt int64) {
	for _, in := range t.inputs {
		sight := func(idleness *watermarking.Idleness, topics []string) {
			idleness.Sight(func(yield func(wire.Progress) bool) {
				for _, peer := range peers {
					if peer.Partition != in.partition && slices.Contains(topics, peer.Topic) && !yield(peer.Progress) {
						return
					}
				}
			}, readAt)
		}
		sight(&in.idleness, in.declared.Follows)
		for _, f := range in.followers {
			sight(&f.idleness, f.topics)
		}
	}
}
