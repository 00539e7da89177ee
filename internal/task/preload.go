package task

import (
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A lookup's stream is not read until its table has once been loaded. A user's
// topic is loaded when it has been read to the end that it had when first asked.
// A repartition is loaded when every upstream task has said that its own inputs
// are, by a mark at wire.NoTime that follows their records.
//
// The watermark log has an entry for each such input, with a byte for each
// sender that is 1 once it is loaded. A user's topic counts as one sender.

const preloadTable = "l"

// preloads is the part of a machine that follows the loading of its inputs.
type preloads struct {
	log     *windowstore.Table[[]byte]
	loading []*input
	untold  []successor
}

// A successor is a repartition that waits to hear that some inputs are loaded.
type successor struct {
	mark   flow.OutgoingMark
	behind []*plan.Input
}

func (t *Task) openPreloads() {
	p, partitions := t.set.cfg.Plan, t.set.cfg.Layout.Partitions
	for _, in := range t.inputs {
		if in.loadEnd = -1; in.declared.Preloaded {
			t.preloads.loading = append(t.preloads.loading, in)
		}
	}
	if len(t.preloads.loading) == 0 {
		return
	}
	t.preloads.log = windowstore.NewTable(t.states[0].store, preloadTable, codec.Bytes, false)
	for _, stage := range p.Stages {
		for _, in := range stage.Inputs {
			if !in.Preloaded || !slices.Contains(t.stage.Steps, in.Step.Writer) {
				continue
			}
			next := successor{flow.OutgoingMark{Topic: in.Topic, Partitions: partitions[in.Topic], Watermark: wire.NoTime}, p.InputsBehind(in.Step.Writer)}
			for _, upstream := range next.behind {
				next.mark.Senders = max(next.mark.Senders, partitions[upstream.Topic])
			}
			if t.partition < next.mark.Senders {
				t.preloads.untold = append(t.preloads.untold, next)
			}
		}
	}
}

// stillLoading returns the first of some inputs that is not loaded, or nil.
func (t *Task) stillLoading(inputs []*plan.Input) *input {
	for _, in := range t.preloads.loading {
		if slices.Contains(inputs, in.declared) {
			return in
		}
	}
	return nil
}

// checkPreloads notes the inputs that are loaded by now, and tells the stages
// downstream. Whatever the records so far have made due must have been emitted.
func (t *Task) checkPreloads() {
	p := &t.preloads
	if len(p.loading) == 0 || t.pending() {
		return
	}
	p.loading = slices.DeleteFunc(p.loading, t.loaded)
	p.untold = slices.DeleteFunc(p.untold, func(next successor) bool {
		if t.stillLoading(next.behind) != nil {
			return false
		}
		t.ctx.Marks, t.ctx.Unsealed, t.worked = append(t.ctx.Marks, next.mark), true, true
		return true
	})
}

func (t *Task) loaded(in *input) bool {
	if senders := t.preloads.log.Get(nil, []byte(in.partition.Topic)); senders != nil && !slices.Contains(*senders, 0) {
		return true
	}
	if in.declared.Kind == plan.Repartition || !in.reachedFirstEnd() {
		return false
	}
	t.noteLoaded(in, 0, 1)
	return true
}

// reachedFirstEnd does not insist on being caught up, which a busy topic may never be.
func (in *input) reachedFirstEnd() bool {
	if feed, ok := in.feed.(interface{ End() int64 }); ok && in.loadEnd < 0 {
		in.loadEnd = feed.End()
	}
	_, caughtUp := in.caughtUp()
	return caughtUp || in.loadEnd >= 0 && in.position >= in.loadEnd || !in.buffered() && in.feed.Ended()
}

// hearLoaded looks among a repartition's marks for senders that are loaded.
func (t *Task) hearLoaded(in *input, r *wire.Record) {
	var e wire.Envelope
	if in.declared.Kind != plan.Repartition || !slices.Contains(t.preloads.loading, in) || e.Parse(r.Value) != nil {
		return
	}
	for _, mark := range e.Marks {
		if mark.Watermark == wire.NoTime {
			t.noteLoaded(in, mark.Sender, e.Senders)
		}
	}
}

func (t *Task) noteLoaded(in *input, sender, senders int32) {
	logged, _ := t.preloads.log.Edit(nil, []byte(in.partition.Topic))
	if len(*logged) != int(senders) {
		*logged = append(*logged, make([]byte, senders)...)[:senders]
	}
	(*logged)[sender], t.worked = 1, true
}
