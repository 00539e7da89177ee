package pattern

import (
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
)

// A matcher is the processor behind a pattern. Its input is in order of time, so
// a deadline's timer comes before the records of that time.
type matcher[K, V any] struct {
	Pattern[V]
	processor *processor.Processor[K, V]
	attempts  processor.Value[[]attempt]
	records   processor.Map[int64, held[V]]
	limit     processor.Timer // set for the oldest attempt
	out       processor.Output[Match[V]]

	reportsTimeOuts bool
}

func newMatcher[K, V any](pattern Pattern[V], values codec.Codec[V]) *matcher[K, V] {
	p := processor.New[K, V]()
	m := &matcher[K, V]{
		Pattern: pattern, processor: p,
		attempts: processor.NewValue(p, "attempts", attemptsCodec{pattern.shape()}),
		records:  processor.NewMap(p, "records", operator.Varint, heldCodec[V]{framing.Stored(values)}),
		out:      processor.NewOutput[Match[V]](p, "matches"),
	}
	m.limit = p.OnEventTime("limit", m.expire)
	p.OnRecord(m.receive)
	(*processing.Definition[K, processor.Record[K, V]])(p).Refuse(pattern.mistakes())
	return m
}

// A turn is the work for one record or timer.
type turn[K, V any] struct {
	*matcher[K, V]
	c       *processor.Context
	before  []attempt
	decoded map[int64]held[V]
}

func (m *matcher[K, V]) begin(c *processor.Context) turn[K, V] {
	before, _ := m.attempts.Get(c)
	return turn[K, V]{m, c, before, map[int64]held[V]{}}
}

func (m *matcher[K, V]) receive(c *processor.Context, r processor.Record[K, V]) error {
	if watermark, ok := c.Watermark(); ok && r.Time.Before(watermark) { // it was sent back
		c.TooLate()
		return nil
	}
	t, id := m.begin(c), int64(0)
	for _, a := range t.before {
		id = max(id, a.taken[len(a.taken)-1].end)
	}
	t.decoded[id] = held[V]{r.Time.UnixMilli(), r.Value}
	after, match := t.offer(id, false, t.before)
	if match != nil {
		t.emit(*match, false)
		used := idsOf(*match)
		after, _ = t.offer(id, true, slices.DeleteFunc(slices.Clone(t.before), func(a attempt) bool { return a.holdsAny(used) }))
	}
	kept := idsOf(after...)
	if kept.overlap(span{id, id + 1}) {
		if count := m.load(after, kept); count > m.most {
			return fmt.Errorf("with this record its key's %d partial matches would hold %d records, past the limit of %d; "+
				"shorten the time limit, narrow the first step, or raise MaxHeld", len(after), count, m.most)
		}
		m.records.Set(c, id, t.decoded[id])
	}
	t.save(after, kept)
	return nil
}

// load is what MaxHeld bounds. The work for a record is in proportion to it.
func (m *matcher[K, V]) load(attempts []attempt, kept ids) int {
	var records, runs, shown int
	for _, s := range kept {
		records += int(s.end - s.first)
	}
	for _, a := range attempts {
		for _, t := range a.taken {
			runs, shown = runs+1, shown+int(t.end-t.first)
		}
	}
	if slices.ContainsFunc(m.steps, func(s Step[V]) bool { return s.given != nil }) {
		return shown
	}
	return max(records, runs)
}

// offer shows a record to the attempts, and returns the first that it completes, or else all
// that go on. One that is spent on a match can still end attempts, but none takes it.
func (t turn[K, V]) offer(id int64, spent bool, attempts []attempt) (after []attempt, match *attempt) {
	record := t.decoded[id]
	for _, a := range attempts {
		step, alive := t.move(a, record.value, spent)
		if a.gap = true; step >= 0 {
			if a = a.with(id, step); t.complete(a) {
				return nil, new(a)
			}
		}
		if alive {
			after = append(after, a)
		}
	}
	if a := (attempt{deadline: record.time + t.within.Milliseconds()}); !spent && t.suits(a, 0, record.value) {
		if a = a.with(id, 0); t.complete(a) {
			return nil, &a
		}
		after = append(after, a)
	}
	return after, nil
}

// move returns the step that takes a value, or -1, and whether the attempt goes on.
func (t turn[K, V]) move(a attempt, value V, spent bool) (step int, alive bool) {
	step, count := a.place()
	current, next := t.steps[step], t.after(step)
	takes := func(step int) bool { return !spent && (!a.gap || !t.steps[step].adjacent) && t.suits(a, step, value) }
	switch {
	case count >= current.count && next < len(t.steps) && takes(next):
		return next, true
	case (count < current.count || current.more) && takes(step):
		return step, true
	case count < current.count:
		return -1, !current.adjacent
	}
	for absent := step + 1; absent < next; absent++ {
		if t.suits(a, absent, value) {
			return -1, false
		}
	}
	// A step that takes more may yet take the record that an adjacent one follows.
	return -1, next == len(t.steps) || !t.steps[next].adjacent || current.more && !current.adjacent
}

// after returns the next step that takes records, or the number of steps.
func (p Pattern[V]) after(step int) int {
	step++
	for step < len(p.steps) && p.steps[step].absent {
		step++
	}
	return step
}

// complete reports whether an attempt is a match without waiting for its limit.
func (p Pattern[V]) complete(a attempt) bool {
	step, count := a.place()
	return step == len(p.steps)-1 && count == p.steps[step].count && !p.steps[step].more
}

func (t turn[K, V]) suits(a attempt, step int, value V) bool {
	s := t.steps[step]
	return s.is(value) && !slices.ContainsFunc(s.given, func(holds func(V, []Event[V]) bool) bool { return !holds(value, t.events(a)) })
}

func (m *matcher[K, V]) expire(c *processor.Context, _ K, at time.Time) error {
	t := m.begin(c)
	after := slices.Clone(t.before)
	for len(after) > 0 && after[0].deadline <= at.UnixMilli() {
		oldest := after[0]
		step, count := oldest.place()
		matches := count >= m.steps[step].count && m.after(step) == len(m.steps)
		if matches || m.reportsTimeOuts {
			t.emit(oldest, !matches)
		}
		if after = after[1:]; matches {
			used := idsOf(oldest)
			after = slices.DeleteFunc(after, func(a attempt) bool { return a.holdsAny(used) })
		}
	}
	t.save(after, idsOf(after...))
	return nil
}

func (t turn[K, V]) emit(a attempt, timedOut bool) {
	t.out.Emit(t.c, Match[V]{Events: t.events(a), TimedOut: timedOut})
}

func (t turn[K, V]) events(a attempt) (events []Event[V]) {
	for _, took := range a.taken {
		for id := took.first; id < took.end; id++ {
			record, ok := t.decoded[id]
			if !ok {
				if record, ok = t.records.Get(t.c, id); !ok {
					fault.Halt(fmt.Errorf("%w: a record of a partial match is missing", wire.ErrCorrupt))
				}
				t.decoded[id] = record
			}
			events = append(events, Event[V]{Step: took.step, Time: time.UnixMilli(record.time).UTC(), Value: record.value})
		}
	}
	return events
}

// save stores the attempts that go on, and deletes the records that are not among theirs.
func (t turn[K, V]) save(after []attempt, kept ids) {
	for _, id := range idsOf(t.before...).without(kept) {
		t.records.Delete(t.c, id)
	}
	was, is := t.before[:min(1, len(t.before))], after[:min(1, len(after))]
	if !slices.EqualFunc(was, is, func(a, b attempt) bool { return a.deadline == b.deadline }) {
		for _, a := range was {
			t.limit.Cancel(t.c, time.UnixMilli(a.deadline))
		}
		for _, a := range is {
			t.limit.Set(t.c, time.UnixMilli(a.deadline))
		}
	}
	if len(after) > 0 {
		t.attempts.Set(t.c, after)
	} else if len(t.before) > 0 {
		t.attempts.Clear(t.c)
	}
}
