// Package table holds the steps that keep a row for each key, with the older
// versions that joins ask for, and the changes that pass between them.
package table

import (
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Table declares the rows that a step keeps. The step's output is their changes.
type Table[V any] struct {
	Name   string
	Values codec.Codec[V]
	// History is how far behind the watermark, and that of its readers, older versions
	// are kept. Lateness is how far behind it a deletion is remembered.
	History, Lateness int64
	// TTL, if not 0, is how long after its event time a row is deleted.
	TTL int64
	// InLogOrder has each update replace its key's row, whatever their times.
	InLogOrder bool
	// OwnTimes says that event times come from the rows. A deletion then has none, and a row may be dated ahead.
	OwnTimes bool
	// OfResults says that its updates are panes, of which the latest window's is meant to win.
	OfResults bool
}

// A Reader says which of a key's rows a step asks for. The zero Reader gets the latest.
type Reader struct {
	// Hold asks for the row as of each record's event time. The table keeps what
	// it needs to answer as of *Hold and later.
	Hold *int64
	// Lookup asks for the row that stood when each record of that step's stream was written.
	Lookup *flow.Site
	// Watermark, which goes with it, is that stream's.
	Watermark *int64
}

// A Read returns the row for a record's key, or nil. The answer is not known if
// the versions of that time have been dropped.
type Read[V any] func(m *flow.Meta) (value *V, known bool)

// A View opens a table for a later step of the same task.
type View[V any] func(*flow.Context, Reader) Read[V]

// View is the table's [View].
func (t *Table[V]) View(ctx *flow.Context, reader Reader) Read[V] {
	s := t.rowsIn(ctx)
	switch {
	case reader.Hold != nil:
		s.holds = append(s.holds, reader.Hold)
		return s.readAsOf
	case reader.Lookup != nil:
		s.recent.serve(reader.Lookup, reader.Watermark)
		return s.readAsWritten
	}
	return s.readLatest
}

// rowsIn returns the task's rows. They are not open yet when readers ask, since
// steps are built after those that they feed.
func (t *Table[V]) rowsIn(ctx *flow.Context) *rows[V] {
	s, ok := ctx.Tables[t.Name].(*rows[V])
	if !ok {
		s = &rows[V]{Table: t}
		ctx.Tables[t.Name] = s
	}
	return s
}

// Build makes, for one task, the step that keeps the latest of its input's values. A nil one deletes its key.
func (t *Table[V]) Build(site *flow.Site) flow.Operator {
	s := t.open(site, func() {})
	s.recent.awaitLoad()
	return flow.Operator{In: flow.In(s.receive), Advance: s.advance, Deadline: s.postdated.due.Due, Tick: s.tick}
}

// rows is a table in one task.
type rows[V any] struct {
	*Table[V]
	site    *flow.Site
	out     flow.Receiver[Change[V]]
	watched codec.Codec[V]
	evolves bool

	latest *windowstore.Table[row[V]]
	older  *windowstore.Table[row[V]] // by key and time
	prunes operator.Timers            // when a key may have a version to drop
	holds  []*int64

	// No answer as of horizon or later needs a dropped version, and none as of
	// forgotten or later would have been one.
	forgotten, horizon *int64

	recent    recent[V]
	postdated postdated[V]
	expiries  operator.Timers  // when a key's row may have expired
	onExpiry  func(key []byte) // or nil

	meta    flow.Meta
	encoded []byte
}

const (
	latestTable    = "r"
	olderTable     = "v"
	postdatedTable = "f"
)

// open calls more where the step's own stored numbers come among the table's.
func (t *Table[V]) open(site *flow.Site, more func()) *rows[V] {
	s, store := t.rowsIn(site.Context), site.Store
	s.site, s.watched, s.out = site, flow.Watched(site, t.Values), Out(site, s.readLatest)
	s.forgotten, s.horizon = store.Number(wire.NoTime), store.Number(wire.NoTime)
	s.latest = windowstore.NewTable(store, latestTable, rowCodec[V]{}, false)
	s.older = windowstore.NewTable(store, olderTable, rowCodec[V]{}, false)
	s.prunes, s.expiries = operator.NewTimers(store, "p"), operator.NewTimers(store, "x")
	more()
	s.recent.open(site)
	s.postdated.open(store)
	s.evolves = framing.TraitsOf(t.Values).Evolves
	return s
}

// versionOf encodes a value at once, so that one that cannot be stored fails before anything has changed.
func (s *rows[V]) versionOf(time int64, value *V) version[V] {
	if value == nil {
		return version[V]{time: time}
	}
	s.encoded = flow.Encode(s.encoded[:0], s.watched, *value, "value")
	s.site.CheckSize(s.encoded)
	return version[V]{time: time, data: append([]byte{}, s.encoded...), value: value, ttl: s.TTL}
}

func (s *rows[V]) valueOf(v *version[V]) *V {
	if v.value == nil && v.data != nil {
		v.value = new(operator.DecodeStored(s.site, s.Values, v.data))
	}
	return v.value
}

// standing returns a version's value, unless it has been deleted.
func (s *rows[V]) standing(v *version[V]) *V {
	if !v.stands() {
		return nil
	}
	return s.valueOf(v)
}

func (s *rows[V]) readLatest(m *flow.Meta) (*V, bool) {
	if r := s.latest.Get(nil, m.Key); r != nil {
		return s.standing(&r.version), true
	}
	return nil, true
}

func (s *rows[V]) advance(in []int64) (int64, bool) {
	watermark := slices.Min(in)
	// Both of these pass changes on, which the watermark must follow.
	if !s.postdated.due.Fire(watermark, s.activate) || !s.expiries.Fire(watermark, s.checkExpiry) {
		return 0, false
	}
	slowest := watermark
	for _, hold := range s.holds {
		slowest = min(slowest, *hold)
	}
	*s.horizon = max(*s.horizon, wire.Shift(slowest, -max(s.History, s.Lateness)))
	return watermark, s.recent.settle(watermark, s.TTL, s.prune) && s.prunes.Fire(*s.horizon, s.prune)
}

func (s *rows[V]) tick() bool { return s.postdated.due.Fire(s.site.Now, s.activate) }
