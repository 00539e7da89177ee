package pattern

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// An attempt is a partial match. It names its records, which are stored once for all attempts.
type attempt struct {
	deadline int64
	gap      bool    // it has passed over a record since its last
	taken    []taken // never empty, and in order of id
}

// taken is a run of records that one step took. However long a burst is, each attempt within it has one.
type taken struct {
	span
	step int
}

// A span is the ids from first to before end.
type span struct{ first, end int64 }

// place returns the step that took the last record, and how many it has taken.
func (a attempt) place() (step, count int) {
	step = a.taken[len(a.taken)-1].step
	for i := len(a.taken) - 1; i >= 0 && a.taken[i].step == step; i-- {
		count += int(a.taken[i].end - a.taken[i].first)
	}
	return step, count
}

func (a attempt) with(id int64, step int) attempt {
	runs, next := a.taken, taken{span{id, id + 1}, step}
	if last := len(runs) - 1; last >= 0 && runs[last].end == id && runs[last].step == step {
		runs, next.first = runs[:last], runs[last].first
	}
	return attempt{deadline: a.deadline, taken: append(slices.Clip(runs), next)}
}

func (a attempt) holdsAny(of ids) bool {
	return slices.ContainsFunc(a.taken, func(t taken) bool { return of.overlap(t.span) })
}

// ids are spans in order, of which no two touch.
type ids []span

// idsOf returns the records that attempts hold.
func idsOf(attempts ...attempt) ids {
	var spans []span
	for _, a := range attempts {
		for _, t := range a.taken {
			spans = append(spans, t.span)
		}
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	joined := spans[:0]
	for _, s := range spans {
		if last := len(joined) - 1; last >= 0 && s.first <= joined[last].end {
			joined[last].end = max(joined[last].end, s.end)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// from returns the first span that ends after an id, if any, and those behind it.
func (all ids) from(id int64) ids {
	return all[sort.Search(len(all), func(i int) bool { return all[i].end > id }):]
}

func (all ids) overlap(s span) bool {
	rest := all.from(s.first)
	return len(rest) > 0 && rest[0].first < s.end
}

// without lists the ids that others lacks.
func (all ids) without(others ids) (lacking []int64) {
	for _, s := range all {
		for id := s.first; id < s.end; id++ {
			if rest := others.from(id); len(rest) > 0 && rest[0].first <= id {
				id = rest[0].end - 1
			} else {
				lacking = append(lacking, id)
			}
		}
	}
	return lacking
}

// attemptsCodec stores a key's attempts, oldest first.
type attemptsCodec struct{ shape string }

// WatchPart spares the check for lost fields, which is meant for users' codecs.
func (c attemptsCodec) WatchPart(*flow.Site) codec.Codec[[]attempt] { return c }

func (c attemptsCodec) Format() string { return "attempts/2 at " + c.shape }

func (attemptsCodec) Append(dst []byte, attempts []attempt) ([]byte, error) {
	for _, a := range attempts {
		if dst = append(binary.AppendVarint(dst, a.deadline), 0); a.gap {
			dst[len(dst)-1] = 1
		}
		dst = binary.AppendUvarint(dst, uint64(len(a.taken)))
		var last int64
		for _, t := range a.taken {
			dst = binary.AppendVarint(binary.AppendVarint(dst, t.first-last), t.end-t.first)
			dst, last = binary.AppendVarint(dst, int64(t.step)), t.end
		}
	}
	return dst, nil
}

func (attemptsCodec) Decode(data []byte) (attempts []attempt, _ error) {
	r := wire.Reader{Rest: data}
	for len(r.Rest) > 0 {
		a := attempt{deadline: r.Int(), gap: r.Byte() == 1}
		var last int64
		for range r.Count() {
			first := last + r.Int()
			last = first + r.Int()
			a.taken = append(a.taken, taken{span{first, last}, int(r.Int())})
		}
		if r.Err() != nil || len(a.taken) == 0 {
			return nil, wire.ErrCorrupt
		}
		attempts = append(attempts, a)
	}
	return attempts, nil
}

// A held record is one that some attempt has taken.
type held[V any] struct {
	time  int64
	value V
}

type heldCodec[V any] struct{ values codec.Codec[V] }

// WatchPart checks nothing: the step that sorts the records has checked their codec.
func (c heldCodec[V]) WatchPart(*flow.Site) codec.Codec[held[V]] { return c }

// Wrapped implements shape.Wrapper.
func (c heldCodec[V]) Wrapped() ([]shape.Typed, bool) {
	return []shape.Typed{operator.Typed(c.values)}, false
}

func (c heldCodec[V]) Format() string {
	if c.values == nil {
		return ""
	}
	return "event/1 of " + c.values.Format()
}

func (c heldCodec[V]) Append(dst []byte, h held[V]) ([]byte, error) {
	return c.values.Append(binary.AppendVarint(dst, h.time), h.value)
}

func (c heldCodec[V]) Decode(data []byte) (h held[V], err error) {
	r := wire.Reader{Rest: data}
	if h.time = r.Int(); r.Err() != nil {
		return h, r.Err()
	}
	h.value, err = c.values.Decode(r.Rest)
	return h, err
}
