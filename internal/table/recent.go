package table

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// recent remembers what a table's latest changes replaced, for a lookup's records
// that were written before a change and are read after it. A change is settled,
// and forgotten, once every lookup's stream has caught up with the moment of it.
type recent[V any] struct {
	site     *flow.Site
	streams  []flow.Barrier
	replaced *windowstore.Table[replaced[V]] // by number and key
	settling *windowstore.Sweep[replaced[V]]

	last, settled *int64 // numbers of changes
	asked         int64  // the last one when the barriers were raised, or 0

	// A row expires by the table's watermark, and a record that is on time for its own stream
	// may be from before that. So changes also wait for the streams' watermarks to reach the
	// table's when it asked, but for no longer than the time to live, as a stream may be silent.
	watermarks []*int64
	askedAt    int64
	overtaken  int64 // the latest askedAt that was not waited for

	// A topic may have been compacted, or loaded after its stream was written. So
	// when a table is first loaded, each key's first row is taken to have always held.
	loading   flow.Barrier // nil once that is over
	loaded    *int64
	ownStream bool // a stream that the table is made from looks it up, and must not find its own rows
}

// replaced is a key's version before one change. A key's changes are a list from
// the latest back, in which jumps of growing length allow a binary search.
type replaced[V any] struct {
	version[V]
	by  wire.Stamp
	due bool // the change came with an event time, which is by.Time

	before, jump, jumpLength int64
}

func (h *recent[V]) serve(lookup *flow.Site, watermark *int64) {
	if h.ownStream = h.ownStream || lookup.OneSource; !lookup.OneInput {
		h.streams, h.watermarks = append(h.streams, lookup.Barrier(0)), append(h.watermarks, watermark)
	}
}

func (h *recent[V]) open(site *flow.Site) {
	h.site, h.last, h.settled, h.loaded = site, site.Store.Number(0), site.Store.Number(0), site.Store.Number(0)
	h.replaced = windowstore.NewTable(site.Store, "u", replacedCodec[V]{}, false)
	h.settling, h.askedAt, h.overtaken = h.replaced.Drain(8), wire.NoTime, wire.NoTime
}

func (h *recent[V]) awaitLoad() {
	if *h.loaded == 0 && len(h.streams) > 0 && !h.ownStream {
		h.loading = h.site.Barrier(0)
		h.loading.Raise()
	}
}

func (h *recent[V]) get(key []byte, number int64) *replaced[V] {
	if number <= *h.settled {
		return nil
	}
	return h.replaced.Get(timeKey(number), key)
}

func (h *recent[V]) remember(m *flow.Meta, r *row[V], previous *version[V], due bool) {
	if len(h.streams) == 0 {
		return
	}
	change := replaced[V]{by: m.Written, due: due, before: r.change, jump: r.change, jumpLength: 1}
	if previous.stands() {
		change.version = *previous
	}
	if due {
		change.by = wire.Stamp{Time: m.Time}
	}
	before := h.get(m.Key, r.change)
	if before == nil && (!due && !m.Written.Known() || h.loading != nil && !previous.stands()) {
		return
	}
	if before != nil {
		if before.due == due { // the log says that it was written no earlier
			change.by.Time = max(change.by.Time, before.by.Time)
		}
		if far := h.get(m.Key, before.jump); far != nil && far.jumpLength == before.jumpLength {
			change.jump, change.jumpLength = far.jump, 2*far.jumpLength+1
		}
	}
	*h.last++
	stored, _ := h.replaced.Edit(timeKey(*h.last), m.Key)
	*stored, r.change = change, *h.last
	h.site.Store.ChargeValue(len(change.data))
	h.site.NeedsAdvance = h.site.NeedsAdvance || h.asked == 0
}

// supersede is told of an update to a row that has expired. A record that was written
// after the update must not find that row, even if its event time is before the expiry.
func (h *recent[V]) supersede(m *flow.Meta, r *row[V]) {
	if r == nil || r.stands() || !m.Written.Known() {
		return
	}
	if expiry := h.get(m.Key, r.change); expiry != nil && expiry.due {
		h.redate(m, r, expiry)
	}
}

// redate makes a row's last change, which came with its time, that of a record.
func (h *recent[V]) redate(m *flow.Meta, r *row[V], last *replaced[V]) {
	by := m.Written
	if before := h.get(m.Key, last.before); before != nil && !before.due {
		by.Time = max(by.Time, before.by.Time)
	}
	last, _ = h.replaced.Edit(timeKey(r.change), m.Key)
	last.by, last.due = by, false
}

// interpose is told of an update that is older than its key's row. If that row was still to come into force
// when the update was written, a live run had the update stand until then, and so it does here.
func (h *recent[V]) interpose(m *flow.Meta, r *row[V], update *version[V]) (stood bool) {
	last := h.get(m.Key, r.change)
	if last == nil || !last.due || !r.stands() || !m.Written.Known() || m.Written.Time >= r.time || last.stands() && last.time > update.time {
		return false
	}
	h.redate(m, r, last)
	h.remember(&flow.Meta{Key: m.Key, Tags: wire.Tags{Time: r.time}}, r, update, true)
	return true
}

// follows reports whether a change came after a record.
func (c *replaced[V]) follows(m *flow.Meta) bool {
	switch {
	case c == nil:
		return false
	case c.due && (c.expiredAt(c.by.Time) || !m.Written.Known()):
		return c.by.Time > m.Time
	case c.due: // a postdated row has come into force by the clock
		return c.by.Time > m.Written.Time
	}
	return m.Written.Known() && c.by.After(&m.Written)
}

// firstAfter returns the earliest of a key's changes that came after a record, or nil.
func (h *recent[V]) firstAfter(m *flow.Meta, latest int64) (first *replaced[V]) {
	for next := h.get(m.Key, latest); next.follows(m); {
		if first, next = next, h.get(m.Key, next.jump); !next.follows(m) {
			next = h.get(m.Key, first.before)
		}
	}
	return first
}

// settle forgets the changes that no record can precede any more, and tells of their keys.
func (h *recent[V]) settle(watermark, ttl int64, forgotten func(_ int64, key []byte)) (done bool) {
	if h.loading != nil && !h.loading.Raised() {
		h.loading, *h.loaded = nil, 1
	}
	behind := ttl > 0 && h.asked > 0 && slices.ContainsFunc(h.watermarks, func(stream *int64) bool { return *stream < h.askedAt })
	if !slices.ContainsFunc(h.streams, flow.Barrier.Raised) && (!behind || wire.Shift(watermark, -ttl) >= h.askedAt) {
		if behind {
			h.overtaken = h.askedAt
		}
		if *h.settled, h.asked = max(*h.settled, h.asked), 0; len(h.streams) == 0 {
			*h.settled = *h.last
		}
		if *h.last > *h.settled {
			h.asked, h.askedAt = *h.last, watermark
			for _, stream := range h.streams {
				stream.Raise()
			}
		}
	}
	return h.settling.Through(*h.settled, func(_, key []byte, _ *replaced[V]) { forgotten(0, key) })
}

const (
	rowAfterRecord finding.Kind = "row-after-record"
	behindExpiry   finding.Kind = "behind-expiry"
)

func (s *rows[V]) readAsWritten(m *flow.Meta) (*V, bool) {
	row := s.rowAsWritten(m)
	if row == nil && m.Time < s.recent.overtaken {
		s.site.Warn(behindExpiry, s.Name, func() string {
			return fmt.Sprintf("a record found no row in table %q, whose event time is more than the time to live ahead of the record's, "+
				"so the row may have expired before the record came; raise the time to live, or use JoinAsOf", s.Name)
		})
	}
	return row, true
}

func (s *rows[V]) rowAsWritten(m *flow.Meta) *V {
	r := s.latest.Get(nil, m.Key)
	if r == nil || m.Key == nil {
		return nil
	}
	v := &r.version
	if change := s.recent.firstAfter(m, r.change); change != nil {
		if v = &change.version; !v.stands() && !change.due && !s.recent.ownStream && change.before == 0 {
			s.site.Warn(rowAfterRecord, s.Name, func() string {
				return fmt.Sprintf("a record found no row in table %q because, by their Kafka timestamps, the row was written after it, as a live run would have found; "+
					"if the row came first, have both producers stamp records with the time of writing, or use JoinAsOf", s.Name)
			})
		}
	}
	if v.expiredAt(m.Time) {
		return nil
	}
	return s.standing(v)
}

type replacedCodec[V any] struct{}

func (replacedCodec[V]) Format() string { return "replaced" }

func (replacedCodec[V]) Append(dst []byte, c replaced[V]) ([]byte, error) {
	if dst = append(c.by.Append(dst), 0); c.due {
		dst[len(dst)-1] = 1
	}
	dst = binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(dst, c.before), c.jump), c.jumpLength)
	return appendRow(dst, &row[V]{version: c.version}), nil
}

func (replacedCodec[V]) Decode(data []byte) (replaced[V], error) {
	r := wire.Reader{Rest: data}
	c := replaced[V]{by: r.Stamp(), due: r.Byte() == 1, before: r.Int(), jump: r.Int(), jumpLength: r.Int()}
	stored, err := rowCodec[V]{}.Decode(r.Rest)
	c.version = stored.version
	return c, err
}
