package task

import (
	"slices"
	"sort"

	"github.com/panestream/panestream/internal/clocking"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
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
	dropped int64 // the position after the last record that is no longer in records

	position, committed int64
	count               int64 // of data records since the last commit
	watermark           int64
	idleness            clocking.Idleness
	paused              bool
	loadEnd             int64 // the position at which it is loaded, or -1 until that is known
}

// seek has the feed start at the committed offset.
func (in *input) seek() {
	in.records, in.next = nil, 0
	in.position, in.end, in.dropped = in.committed, in.committed, in.committed
	in.feed.SeekTo(in.committed)
}

// rewind goes back to the committed offset, without fetching again what is still at hand.
func (in *input) rewind() {
	in.position, in.count = in.committed, 0
	in.idleness.Unproven()
	if in.dropped > in.committed {
		in.seek()
		return
	}
	in.next = sort.Search(len(in.records), func(i int) bool { return in.records[i].Offset >= in.committed })
}

// spent reports that reading on would drop records that a replay needs.
func (in *input) spent() bool {
	return !in.buffered() && in.next > 0 && in.records[in.next-1].Offset >= in.committed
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
		if in.next > 0 {
			in.dropped, in.next = in.records[in.next-1].Offset+1, 0
		}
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
		case t.stillLoading(in.declared.After) != nil:
		case !t.fill(in):
			if _, ok := in.caughtUp(); !ok && len(t.timed) > 0 && t.set.cfg.Limits.SkewMillis >= 0 {
				ceiling = min(ceiling, wire.Shift(in.watermark, t.set.cfg.Limits.SkewMillis))
			}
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
		// Failures come in runs, and after a commit here the next ones need no fetch.
		if t.doomedRecords.Passed() && slices.ContainsFunc(t.inputs, (*input).spent) {
			return
		}
		in, limit := t.choose()
		if in == nil {
			return
		}
		for in.buffered() && in.watermark <= limit {
			if *budget--; *budget < 0 || t.set.mustCommit() || len(t.gated) > 0 && t.blocked() {
				return
			}
			t.process(in)
			if ctx.Stirred && !t.propagate() {
				return
			}
		}
	}
}

func (t *Task) process(in *input) {
	r := &in.records[in.next]
	if t.doomedRecords.Any() {
		if why := t.doomedRecords.Take(recordID{in.number, r.Offset}); why != nil {
			t.skip(in, *why)
			return
		}
	}
	t.reading, t.saved = in, t.ctx.Save()
	var check func()
	if t.ctx.Watch != nil {
		check = t.ctx.Watch()
	}
	watermark, took := in.inlet.Read(r)
	if check != nil {
		check()
	}
	t.reading, t.dirty, t.worked = nil, true, true
	if took == flow.TookData {
		in.count++
	}
	if took == flow.TookMarks {
		t.hearLoaded(in, r)
	}
	if took != flow.TookPart {
		in.pass()
		in.idleness.Heard(t.ctx.Now)
	}
	t.raise(in, watermark)
}

func (in *input) pass() {
	in.position = in.records[in.next].Offset + 1
	in.next++
}

// skip sets the record at hand aside.
func (t *Task) skip(in *input, why fault.Rejection) {
	r := &in.records[in.next]
	m := flow.Meta{Key: r.Key, Record: r, From: &in.partition}
	t.divert(&m, nil, why)
	if keeper, ok := in.inlet.(flow.Bookkeeper); ok {
		keeper.SetAside(r, why.Reason)
	}
	in.count++
	in.pass()
	t.dirty, t.worked = true, true
}

func (t *Task) raise(in *input, watermark int64) {
	if watermark > in.watermark {
		in.watermark, t.ctx.Stirred, t.dirty, t.worked = watermark, true, true, true
	}
}

// probe moves the watermarks of inputs that have nothing to read.
func (t *Task) probe() {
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
			if byClock := in.inlet.CaughtUp(provenAt); byClock >= wire.Shift(in.watermark, clocking.DriftStep) {
				t.raise(in, byClock)
			}
		default:
			in.idleness.Unproven()
		}
		t.dirty = t.dirty || wasIdle != in.idleness.Idle
	}
}

// WantsPeers reports whether the task has an idle partition, which needs Follow.
func (t *Task) WantsPeers() bool {
	for _, in := range t.inputs {
		if in.idleness.Idle {
			return true
		}
	}
	return false
}

// Follow tells the idle partitions how far every source partition of the
// application has come. The clock was read after the peers were.
func (t *Task) Follow(peers []Peer, readAt int64) {
	for _, in := range t.inputs {
		in.idleness.Sight(func(yield func(wire.Progress) bool) {
			for _, peer := range peers {
				followed := peer.Partition != in.partition && (!in.declared.Awaited || peer.Topic == in.partition.Topic)
				if followed && !yield(peer.Progress) {
					return
				}
			}
		}, readAt)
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
