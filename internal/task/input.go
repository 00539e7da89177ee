package task

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// An input is one partition that a task reads.
type input struct {
	declared  *plan.Input
	number    int // among the stage's inputs
	partition wire.Partition
	feed      Feed
	inlet     flow.Inlet

	records []wire.Record
	next    int   // in records
	end     int64 // the position after records

	position, committed int64
	count               int64 // of data records since the last commit
	watermark           int64
	published           int64 // the watermark as of the last commit
	idleness            watermarking.Idleness
	paused              bool
	followers           []*follower
	clearance           *clearance // nil unless it is a lookup's stream
	firstCount          int32      // for wire.Note, or 0
}

// seek has the feed start at the committed offset.
func (in *input) seek() {
	in.records, in.next = nil, 0
	in.position, in.end, in.count = in.committed, in.committed, 0
	in.feed.SeekTo(in.committed)
}

func (in *input) buffered() bool { return in.next < len(in.records) }

func (in *input) caughtUp() (provenAt int64, ok bool) {
	if in.buffered() {
		return 0, false
	}
	return in.feed.CaughtUp()
}

// fill reports whether the input has a record, after passing any markers before it.
func (t *Task) fill(in *input) bool {
	for !in.buffered() {
		if in.end > in.position {
			in.position, t.dirty, t.worked = in.end, true, true
		}
		in.next = 0
		if in.records, in.end = in.feed.Next(); len(in.records) == 0 && in.end <= in.position {
			return false
		}
	}
	return true
}

// choose returns the input with records whose watermark is furthest behind, and
// how far its watermark may go before another must be read. An input that has a
// backlog but no records yet holds the others to the allowed skew, so that the
// state between them stays bounded.
func (t *Task) choose() (chosen *input, limit int64) {
	limit, ceiling := wire.EndOfTime, wire.EndOfTime
	for _, in := range t.inputs {
		switch {
		case !t.fill(in):
			if _, ok := in.caughtUp(); !ok && len(t.timed) > 0 && t.set.cfg.Limits.SkewMillis >= 0 {
				ceiling = min(ceiling, wire.Shift(in.watermark, t.set.cfg.Limits.SkewMillis))
			}
		case !t.cleared(in):
		case chosen == nil:
			chosen = in
		case in.watermark < chosen.watermark:
			chosen, limit = in, chosen.watermark
		default:
			limit = min(limit, in.watermark)
		}
	}
	for _, in := range t.inputs {
		in.paused = in.buffered() && in.watermark > ceiling
	}
	if chosen == nil || chosen.paused {
		return nil, 0
	}
	return chosen, min(limit, ceiling)
}

// read processes records until there are none, or it must pause.
func (t *Task) read(budget *int) {
	ctx := t.ctx
	for {
		in, limit := t.choose()
		if in == nil {
			return
		}
		for t.mayRead(in, limit) {
			if *budget == 0 {
				*budget = -1 // which says that a record is left
			}
			if t.mustPause(budget) || !t.process(in, limit, budget) || ctx.NeedsAdvance && !t.propagate() {
				return
			}
		}
	}
}

func (t *Task) mayRead(in *input, limit int64) bool {
	return in.buffered() && in.watermark <= limit && (in.clearance == nil || t.cleared(in))
}

func (t *Task) mustPause(budget *int) bool {
	return *budget <= 0 || t.set.mustCommit() || len(t.gated) > 0 && t.blocked()
}

// process handles the record at hand, unless an outage has it left for later. While nothing
// else needs doing it goes on to the next, within the same Try, which is dear for one record.
func (t *Task) process(in *input, limit int64, budget *int) (handled bool) {
	ctx := t.ctx
	var watermark int64
	var took flow.Took
	why := ctx.Try(func() {
		for {
			*budget--
			watermark, took, ctx.Resent = wire.NoTime, flow.TookData, false
			if watermark, took = in.inlet.Read(&in.records[in.next]); !ctx.Succeed() {
				return
			}
			if t.count(in, watermark, took); ctx.NeedsAdvance || !t.mayRead(in, limit) || t.mustPause(budget) {
				return
			}
		}
	})
	switch {
	case why == nil:
		return true
	case why.IsOutage():
		t.stall(why.Err)
		return false
	}
	r := &in.records[in.next]
	t.divert(flow.Letter{Meta: &flow.Meta{Key: r.Key, Record: r, From: &in.partition}, Why: *why})
	t.count(in, watermark, took)
	return true
}

// count notes what the record at hand has given.
func (t *Task) count(in *input, watermark int64, took flow.Took) {
	t.dirty, t.worked = true, true
	if took == flow.TookData {
		in.count++
	}
	if took != flow.TookPart {
		in.pass()
		t.news = t.news || in.idleness.Idle // others must stop taking it for idle
		in.idleness.Heard(t.ctx.Now)
	}
	t.raise(in, watermark)
}

func (in *input) pass() {
	in.position = in.records[in.next].Offset + 1
	in.next++
}

func (t *Task) raise(in *input, watermark int64) {
	if watermark > in.watermark {
		in.watermark, t.ctx.NeedsAdvance, t.dirty, t.worked = watermark, true, true, true
		in.lead()
	}
}

// lead keeps the input's followers from falling behind it.
func (in *input) lead() {
	for _, f := range in.followers {
		f.watermark = max(f.watermark, in.watermark)
	}
}

// Raise moves a source partition's watermark by hand, for the test driver.
func (t *Task) Raise(topic string, watermark int64) {
	for _, in := range t.inputs {
		if in.partition.Topic == topic {
			t.raise(in, watermark)
		}
	}
}
