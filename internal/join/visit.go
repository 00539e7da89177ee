package join

import (
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// begin takes a retracted record out of the buffer, or reports that it is not there.
func (s *side[A, B]) begin(v *visit) bool {
	return !v.retraction || s.records.remove(s.bucket(v.scope, v.time), v.key, v.time, v.encoded)
}

func (s *side[A, B]) strayRetraction() error {
	return fmt.Errorf("step %q: the retraction matches no record that the join holds; "+
		"earlier steps must give a retraction the key, time and encoding that they gave its record", s.site.Name)
}

// resume goes on with a visit from the backlog.
func (s *side[A, B]) resume(v *visit) (done bool) {
	s.encoded, s.arrived = append(s.encoded[:0], v.encoded...), item[A]{v.time, operator.DecodeStored(s.site, s.records.values, v.encoded)}
	if v.begun || s.begin(v) {
		return s.pursue(v, &s.arrived)
	}
	s.meta = flow.Meta{Key: v.key, Tags: wire.Tags{Time: v.time, Retraction: true}}
	s.site.Divert(flow.Letter{
		Meta: &s.meta, Why: fault.Rejection{Reason: wire.StepFailed, Err: s.strayRetraction()}, Value: func() []byte { return v.encoded },
	})
	return true
}

// pursue emits or retracts a record's results. It returns false if it stopped because memory is full.
func (s *side[A, B]) pursue(v *visit, it *item[A]) (done bool) {
	in, other := v.scope, s.other
	// The record is out of its own buffer throughout: a new one is added only below, and
	// begin has removed a retracted one. So matched says whether a partner has any other.
	done = s.meet(v, func(chunk int64, partner *item[B]) {
		// A partner that came out alone is withdrawn before its first pair.
		if !v.retraction && other.outer && other.released(in, partner.time) && !other.matched(in, partner.time) {
			other.emit(in, partner, nil, true)
		}
		s.emit(in, it, partner, v.retraction)
		// A partner that has lost its last pair is alone again.
		if v.retraction && !other.matched(in, partner.time) {
			other.unmatched(in, chunk, partner)
		}
	})
	if !done {
		return false
	}
	if !v.retraction {
		chunk := s.records.add(s.bucket(in, it.time), in.key, it, v.encoded)
		if !v.begun { // it met no partner
			s.unmatched(in, chunk, it)
		}
	} else if !v.begun && s.released(in, it.time) {
		s.emit(in, it, nil, true)
	}
	return true
}

// meet passes on the partners that a visit has not met: at least one, and then until memory is full.
func (s *side[A, B]) meet(v *visit, meet func(chunk int64, partner *item[B])) (done bool) {
	times := span{v.time - s.before, v.time + s.after}
	if !v.begun {
		v.bucket = times.first
	}
	for progressed := false; ; v.chunk, v.met = 0, 0 {
		bucket, skip := s.bucket(v.scope, v.bucket), v.met
		done := s.other.records.each(bucket, v.key, span{v.chunk, wire.EndOfTime}, times, func(chunk int64, partner *item[B]) bool {
			skip--
			if skip >= 0 {
				return true
			}
			// One partner is met even if memory is full, or the visit might never end.
			if progressed && s.site.Pool.Full() {
				return false
			}
			if chunk != v.chunk {
				v.chunk, v.met = chunk, 0
			}
			meet(chunk, partner)
			v.met, v.begun, progressed = v.met+1, true, true
			return true
		})
		if !done || bucket.End > times.last {
			return done
		}
		v.bucket = bucket.End
	}
}
