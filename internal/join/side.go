package join

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// A side is one input of a join of streams. Its values are A, and its partners' are B.
//
// Nothing stored says whether a record has been matched: that is looked up in
// the other side's buffer when it matters. A match therefore rewrites nothing,
// and a retraction needs no count.
type side[A, B any] struct {
	*streams
	other         *side[B, A]
	before, after int64 // where a record's partners lie
	right         bool
	outer         bool                     // records without a partner come out, and are not just counted
	pass          func(*flow.Meta, *A, *B) // to the join's function, through a gate

	records *buffer[A]
	// waiting has, by the watermark after which a lot of records expects no partner, the
	// chunks with a key's records that had none when they were last looked at.
	waiting *windowstore.Table[span]
	due     *windowstore.Sweep[span]

	lotLength int64 // see lotOf

	offered *int64
	arrived item[A]
	group   []byte
}

func newSide[A, B any](j *streams, table string, values codec.Codec[A], outer bool) *side[A, B] {
	waiting := windowstore.NewTable(j.site.Store, table+"w", spanCodec, true)
	s := &side[A, B]{streams: j, outer: outer, records: newBuffer(j.site, table, values), waiting: waiting, due: waiting.Drain(groupWidth), lotLength: 1}
	if !outer && j.Windows == nil {
		s.lotLength = max(1, (j.Before+j.After)/lotsInBucket)
	}
	return s
}

const lotsInBucket = 16

// lotOf returns the times whose records are released together with those of one. Records that come out go each at its own
// time. Those that are only counted go in lots, since an entry for each millisecond would cost more than the join.
func (s *side[A, B]) lotOf(in scope, time int64) span {
	if s.lotLength == 1 {
		return span{time, time}
	}
	bucket := s.bucket(in, time)
	first := time - (time-bucket.Start)%s.lotLength
	return span{first, min(first+s.lotLength, bucket.End) - 1}
}

func (s *side[A, B]) receive(m *flow.Meta, value A) {
	if !hasTime(s.site, m) || (m.Key != nil || !s.outer) && !s.site.HasKey(m) {
		return
	}
	// Encoding may fail, so it comes before any pair is emitted.
	s.encoded = flow.Encode(s.encoded[:0], s.records.values, value, "value")
	s.site.CheckSize(s.encoded)
	it := &s.arrived
	*it = item[A]{m.Time, value}
	accepted := false
	for _, w := range s.windowsOf(m) {
		if s.Windows != nil {
			it.time = w.End - 1
		}
		switch in := (scope{m.Key, w}); {
		case it.time < *s.expired:
			continue
		case m.Key == nil:
			// A null key matches nothing, so the record need not wait.
			s.emit(in, it, nil, m.Retraction)
		default:
			v := visit{scope: in, right: s.right, retraction: m.Retraction, time: it.time, encoded: s.encoded}
			if s.backlog.busy() { // it must not overtake a paused record, nor change the buffers under it
				s.backlog.push(v)
			} else if !s.begin(&v) {
				s.site.Refuse(wire.StepFailed, s.strayRetraction())
				return
			} else if !s.pursue(&v, it) {
				s.backlog.push(v)
			}
		}
		accepted = true
		if !s.outer && !m.Retraction {
			*s.offered++
		}
	}
	if !accepted {
		s.site.Counts.Late++
		s.site.Refuse(wire.Late, s.lateError(m))
	}
}

func (s *side[A, B]) matched(in scope, time int64) bool {
	return s.other.hasAny(in, span{time - s.before, time + s.after})
}

// hasAny reports whether this side has a record of a key within some times.
func (s *side[A, B]) hasAny(in scope, times span) bool {
	for bucket := s.bucket(in, times.first); ; bucket = s.bucket(in, bucket.End) {
		if none := s.records.eachTime(bucket, in.key, everyChunk, times, func(int64) bool { return false }); !none || bucket.End > times.last {
			return !none
		}
	}
}

func (s *side[A, B]) waitingGroup(in scope, lot span) []byte {
	s.group = appendGroup(s.group[:0], window.Window{Start: in.window.Start, End: lot.last + s.after + 1})
	return s.group
}

// released reports whether the records of a time have come out, if they have no partner.
func (s *side[A, B]) released(in scope, time int64) bool {
	if s.outer && s.Eager || time+s.after >= *s.watermark {
		return s.outer && s.Eager
	}
	lot := s.lotOf(in, time)
	return lot.last+s.after < *s.watermark && s.waiting.Get(s.waitingGroup(in, lot), in.key) == nil
}

// unmatched sees to it that a record without a partner comes out or is counted, unless one is still to come.
func (s *side[A, B]) unmatched(in scope, chunk int64, it *item[A]) {
	if s.released(in, it.time) {
		s.emit(in, it, nil, false)
		return
	}
	chunks, created := s.waiting.Edit(s.waitingGroup(in, s.lotOf(in, it.time)), in.key)
	if created {
		*chunks = span{chunk, chunk}
	} else {
		*chunks = span{min(chunks.first, chunk), max(chunks.last, chunk)}
	}
}

// release emits the records for which the watermark says that no partner will come.
func (s *side[A, B]) release() (done bool) {
	return s.due.Through(*s.watermark, func(group, key []byte, chunks *span) {
		in := scope{key, window.Window{Start: wire.Time(group[8:]), End: wire.Time(group)}}
		if time := in.window.End - s.after - 1; !s.outer {
			s.countUnmatched(in, *chunks, s.lotOf(in, time))
		} else if !s.matched(in, time) {
			s.records.each(s.bucket(in, time), key, *chunks, span{time, time}, func(chunk int64, it *item[A]) bool {
				if chunk > chunks.first && s.site.Pool.Full() {
					rest, _ := s.waiting.Edit(group, key)
					*rest, *s.backlog.releasing = span{chunk, chunks.last}, 1
					return false
				}
				chunks.first = chunk
				s.emit(in, it, nil, false)
				return true
			})
		}
	})
}

// countUnmatched counts the records of a lot that have no partner.
func (s *side[A, B]) countUnmatched(in scope, chunks, lot span) {
	// Most often one look settles the whole lot: a partner lies within the reach of all its records, or none within that of any.
	if s.other.hasAny(in, span{lot.last - s.before, lot.first + s.after}) {
		return
	}
	var n int64
	some := s.other.hasAny(in, span{lot.first - s.before, lot.last + s.after})
	s.records.eachTime(s.bucket(in, lot.first), in.key, chunks, lot, func(time int64) bool {
		if !some || !s.matched(in, time) {
			n++
		}
		return true
	})
	if n > 0 {
		s.site.LeaveOut(UnmatchedIn(s.site.Name, s.right), n)
	}
}

// wait is how long after its time a record of this side may come out.
func (s *side[A, B]) wait() int64 {
	if s.outer && !s.Eager {
		return max(0, s.after)
	}
	return 0
}

// expire drops records that no partner can come for, and that no partner will ask about.
func (s *side[A, B]) expire() (done bool) {
	return s.records.expire(wire.Shift(*s.expired, -s.after-max(0, s.other.after+s.other.lotLength-1)))
}

func (s *side[A, B]) emit(in scope, it *item[A], partner *item[B], retraction bool) {
	if partner == nil && !s.outer {
		if !retraction {
			s.site.LeaveOut(UnmatchedIn(s.site.Name, s.right), 1)
		}
		return
	}
	m := &s.meta
	m.Key, m.Size, m.Tags = in.key, len(s.encoded), wire.Tags{Time: it.time, Retraction: retraction}
	if s.Windows != nil {
		m.Start, m.End, m.Windowed = in.window.Start, in.window.End, true
	}
	var with *B
	if partner != nil {
		with, m.Time = &partner.value, max(it.time, partner.time)
	}
	s.pass(m, &it.value, with)
}
