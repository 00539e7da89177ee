package join

import (
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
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
}

// Now is the time as of which a [Read] gives the latest row.
const Now = wire.EndOfTime

// A Read returns a key's row as of a time, or nil. The answer is not known if
// the versions of that time have been dropped.
type Read[V any] func(key []byte, at int64) (value *V, known bool)

// A View opens a table for a later step of the same task. If hold is not nil,
// the table keeps what it needs to answer as of *hold and later.
type View[V any] func(ctx *flow.Context, hold *int64) Read[V]

// View is the table's [View].
func (t *Table[V]) View(ctx *flow.Context, hold *int64) Read[V] {
	s := t.rowsIn(ctx)
	if hold != nil {
		s.holds = append(s.holds, hold)
	}
	return s.read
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

// Build makes, for one task, the step that keeps the latest of its input's
// values by event time. A nil one deletes its key.
func (t *Table[V]) Build(site *flow.Site) flow.Operator {
	s := t.open(site)
	return flow.Operator{Advance: s.advance, In: flow.In(func(m *flow.Meta, value *V) {
		if flow.HasKey(site, m, value) {
			s.put(m, s.versionOf(m.Time, value))
		}
	})}
}

// rows is a table in one task.
type rows[V any] struct {
	*Table[V]
	site *flow.Site
	out  flow.Receiver[Change[V]]

	latest *windowstore.Table[row[V]]
	older  *windowstore.Table[row[V]] // by key and time
	prunes operator.Timers            // when a key may have a version to drop
	holds  []*int64

	// No answer as of horizon or later needs a dropped version, and none as of
	// forgotten or later would have been one.
	forgotten, horizon *int64

	meta    flow.Meta
	encoded []byte
}

const (
	latestTable = "r"
	olderTable  = "v"
)

func (t *Table[V]) open(site *flow.Site) *rows[V] {
	s := t.rowsIn(site.Context)
	s.site, s.out = site, flow.Out[Change[V]](site, 0)
	s.forgotten, s.horizon = site.Store.Number(wire.NoTime), site.Store.Number(wire.NoTime)
	s.latest = windowstore.NewTable(site.Store, latestTable, rowCodec[V]{}, false)
	s.older = windowstore.NewTable(site.Store, olderTable, rowCodec[V]{}, false)
	s.prunes = operator.NewTimers(site.Store, "p")
	return s
}

// versionOf encodes a value at once, so that one that cannot be stored fails its record.
func (s *rows[V]) versionOf(time int64, value *V) version[V] {
	if value == nil {
		return version[V]{time: time}
	}
	s.encoded = flow.Encode(s.encoded[:0], s.Values, *value, "value")
	return version[V]{time, append([]byte{}, s.encoded...), value}
}

func (s *rows[V]) valueOf(v *version[V]) *V {
	if v.value == nil && v.data != nil {
		v.value = new(decodeStored(s.Name, s.Values, v.data))
	}
	return v.value
}

// put adds a version, and passes the change on if it is the key's latest.
func (s *rows[V]) put(m *flow.Meta, next version[V]) {
	s.site.Store.ChargeValue(len(next.data))
	if r := s.latest.Get(nil, m.Key); r != nil && next.time < r.time {
		s.keep(m.Key, r, next)
		return
	}
	r, created := s.latest.Edit(nil, m.Key)
	previous := r.version
	if r.version = next; !created && previous.time < next.time {
		s.keep(m.Key, r, previous)
	}
	if next.data == nil {
		s.prunes.Set(next.time, m.Key)
	}
	if previous.data != nil || next.data != nil {
		s.meta = *m
		s.meta.Tags = wire.Tags{Time: next.time}
		s.out(&s.meta, Change[V]{s.valueOf(&previous), s.valueOf(&r.version)})
	}
}

// set replaces a row that is computed from several records. Its time never goes
// back, so a table that is made from its changes ends the same.
func (s *rows[V]) set(m *flow.Meta, next version[V]) {
	var current version[V]
	if r := s.latest.Get(nil, m.Key); r != nil {
		current, next.time = r.version, max(next.time, r.time)
	}
	if !same(current.data, next.data) {
		s.put(m, next)
	}
}

func (s *rows[V]) advance(in []int64) (int64, bool) {
	watermark := slices.Min(in)
	slowest := watermark
	for _, hold := range s.holds {
		slowest = min(slowest, *hold)
	}
	*s.horizon = max(*s.horizon, wire.Shift(slowest, -max(s.History, s.Lateness)))
	return watermark, s.prunes.Fire(*s.horizon, s.prune)
}
