package oracle

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/panestream/panestream/topology"
)

type (
	liveStream = topology.Stream[string, int64]
	liveTable  = topology.Table[string, int64]
)

// A mode says what becomes of the user code that is drawn to fail.
type mode string

const (
	sound   mode = "nothing fails"
	failing mode = "failures are set aside"
	mending mode = "failures are mended and sent back"
)

// A scenario is input, a topology, and what must come of them. Each step is
// evaluated as it is drawn, so later draws can ask whether an answer is determined.
type scenario struct {
	*rand.Rand
	mode     mode
	pinned   bool  // its seed once failed, so it draws only from the steps that there were then
	values   int64 // how many there are; few make equal records likely
	disorder int64
	sends    []send
	sources  []source

	steps   []*step
	streams []*stream
	tables  []*table
}

// A step is a node of the topology, with one stream or one table as its output.
type step struct {
	name    string
	kinds   []string
	detail  string
	inputs  []*step
	declare func(*run)
	used    bool
	// patience keeps a window or a join open for what is sent back. It grows from step to step, since a join can add to it.
	patience time.Duration

	fault   fault
	letters []string
	// transient says that values which do not stand reach the step, and may be letters too.
	transient bool

	stream *stream
	table  *table
	sunk   bool
}

// A record is one that stands in the end. Times are milliseconds after the epoch of the input.
type record struct {
	key         string
	value, time int64
	deletes     bool
	origin      int   // its place in the input
	written     int64 // the Kafka timestamp that it had there
}

type stream struct {
	*step
	traits
	records []record
}

// traits say what is determined about a stream, and what the builder will refuse for it.
type traits struct {
	timed   bool // event times are determined
	ordered bool // each key's records come in the order of the slice
	sorted  bool // and that is the order of time, as behind Reorder
	stamped bool // Kafka timestamps tell when its records were written

	retracts, changes, global bool
	rekeyed, placed           bool
	tardy                     bool // some of it comes only when letters are sent back
}

func (t traits) merge(o traits) traits {
	return traits{
		timed: t.timed && o.timed, stamped: t.stamped && o.stamped, retracts: t.retracts || o.retracts, changes: t.changes || o.changes,
		global: t.global || o.global, rekeyed: t.rekeyed || o.rekeyed, tardy: t.tardy || o.tardy, placed: t.placed && o.placed,
	}
}

// punctual reports that every record is on time, and stands.
func (t traits) punctual() bool { return t.timed && !t.tardy && !t.retracts }

var draws = []func(*scenario){
	drawMap, drawMap, drawFlatMap, drawFilter, drawBranch, drawMerge, drawPeek, drawRetime, drawRekey, drawRekey, drawCall,
	drawWindow, drawWindow, drawWindow, drawCountWindow, drawCogroup, drawJoin, drawJoin,
	drawToTable, drawAggregateTable, drawMapTable, drawMapTable, drawRegroup, drawRegroup, drawUpdates, drawChanges,
	drawJoinTables, drawJoinByForeignKey, drawLookup, drawLookup, drawJoinAsOf, drawLookupGlobal,
	drawReorder, drawReorder, drawDeduplicate, drawRunningProcessor, drawBucketProcessor, drawWatchdog, drawWatchdog,
}

func (s *scenario) draws() []func(*scenario) {
	if s.pinned {
		return draws
	}
	return append(slices.Clip(draws), drawPattern, drawRetractingProcessor, drawReorderBy, drawSeries, drawCappedSessions, drawRolling, drawRolling, drawRank, drawRankTable,
		drawEnds, drawMapRecord)
}

// A reduction leaves parts of a scenario out, to make a failure easier to read.
type reduction struct{ sends, draws map[int]bool }

const mostDraws = 16

func newScenario(seed uint64, without reduction) *scenario {
	s := &scenario{Rand: rand.New(rand.NewPCG(seed, 0)), pinned: slices.Contains(onceFailed, seed)}
	s.mode, s.values, s.disorder = oneOf(s, sound, failing, failing, mending, mending), oneOf[int64](s, 6, 1000), oneOf[int64](s, 0, 3, 12)
	count := 3 + s.IntN(mostDraws-2)
	s.drawInput(without.sends)
	for i := range count {
		if s.Rand = rand.New(rand.NewPCG(seed, uint64(1+i))); !without.draws[i] {
			oneOf(s, s.draws()...)(s)
		}
	}
	for _, st := range s.steps {
		st.sunk = st.sunk || !st.used || mix(int64(seed), st.name)%4 == 0
	}
	return s
}

func oneOf[T any](s *scenario, choices ...T) T { return choices[s.IntN(len(choices))] }

func (s *scenario) chance(n int) bool { return s.IntN(n) == 0 }

func (s *scenario) between(least, most int64) int64 { return least + s.Int64N(most-least+1) }

// pick prefers recent candidates, so that chains grow long. It returns nil if none fits.
func pick[T any](s *scenario, all []*T, fits func(*T) bool) *T {
	fitting := slices.DeleteFunc(slices.Clone(all), func(c *T) bool { return fits != nil && !fits(c) })
	if len(fitting) == 0 {
		return nil
	}
	return fitting[max(s.IntN(len(fitting)), s.IntN(len(fitting)))]
}

func (s *scenario) pickStream(fits func(*stream) bool) *stream {
	const mostRecords = 120
	return pick(s, s.streams, func(in *stream) bool { return len(in.records) <= mostRecords && (fits == nil || fits(in)) })
}

func (s *scenario) add(kind string, inputs ...*step) *step {
	st := &step{name: fmt.Sprint("n", len(s.steps)), kinds: []string{kind}, inputs: inputs, patience: time.Hour + time.Duration(len(s.steps))*time.Minute}
	st.fault = fault{step: st, mode: s.mode, salt: s.Int64N(1000), values: s.values}
	for _, in := range inputs {
		in.used = true
		st.transient = st.transient || in.table != nil || in.stream.retracts
	}
	s.steps = append(s.steps, st)
	return st
}

// addFallible is add for a step whose user code may be drawn to fail.
func (s *scenario) addFallible(kind string, inputs ...*step) (*step, *fault) {
	st := s.add(kind, inputs...)
	if s.mode != sound && s.chance(2) {
		st.fault.odds = s.between(2, 6)
	}
	return st, &st.fault
}

func (st *step) is(kind string) { st.kinds = append(st.kinds, kind) }

func (st *step) note(format string, args ...any) { st.detail += " " + fmt.Sprintf(format, args...) }

func (s *scenario) yield(st *step, t traits, records []record, declare func(*run) liveStream) *stream {
	if st.fault.delays() {
		t.tardy, t.ordered, t.sorted, t.stamped = true, false, false, false
	}
	st.stream = &stream{st, t, records}
	st.declare = func(r *run) { r.streams[st] = declare(r) }
	s.streams = append(s.streams, st.stream)
	return st.stream
}

func (s *scenario) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s; disorder %d\n", s.mode, s.disorder)
	for _, st := range s.steps {
		var inputs []string
		for _, in := range st.inputs {
			inputs = append(inputs, in.name)
		}
		fmt.Fprintf(&b, "  %s = %s(%s)%s", st.name, strings.Join(st.kinds, " "), strings.Join(inputs, ", "), st.detail)
		if st.fault.odds > 0 {
			fmt.Fprintf(&b, "; fails 1 in %d", st.fault.odds)
		}
		if st.sunk {
			b.WriteString(" -> sink")
		}
		if s.writes(st) {
			b.WriteString(" and store")
		}
		b.WriteString("\n")
	}
	for i, in := range s.sends {
		fmt.Fprintf(&b, "  send %d: %s %s written %d\n", i, in.topic, in.record, in.written)
	}
	return b.String()
}

func (r record) String() string {
	if r.deletes {
		return fmt.Sprintf("%s=null@%d", r.key, r.time)
	}
	return fmt.Sprintf("%s=%d@%d", r.key, r.value, r.time)
}

func (r record) with(value int64) record {
	r.value = value
	return r
}

// epoch is a multiple of every window's size and slide.
const epoch = 27720 * 60_000_000

func instant(t int64) time.Time { return time.UnixMilli(epoch + t) }

func offset(t time.Time) int64 { return t.UnixMilli() - epoch }

func millis(n int64) time.Duration { return time.Duration(n) * time.Millisecond }

func byKey(records []record) (groups [][]record) {
	keyed := map[string][]record{}
	for _, r := range records {
		keyed[r.key] = append(keyed[r.key], r)
	}
	for _, key := range slices.Sorted(maps.Keys(keyed)) {
		groups = append(groups, keyed[key])
	}
	return groups
}

// tied reports whether the order of some key's records is left open by their times.
func tied(records []record) bool {
	for i, a := range records {
		if slices.ContainsFunc(records[:i], func(b record) bool { return a.key == b.key && a.time == b.time && a.value != b.value }) {
			return true
		}
	}
	return false
}
