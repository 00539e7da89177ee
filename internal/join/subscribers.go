package join

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// subscribers keeps, for each foreign key, the left keys that refer to it. They
// are in slots that are numbered without gaps, so that the responses to a change
// can stop at any slot when memory is full, and go on after the commit.
type subscribers[R any] struct {
	site *flow.Site
	read table.Read[R]
	out  flow.Receiver[Response[R]]
	// responding takes a foreign key, under the key of one of its subscribers.
	responding *flow.Gate[[]byte]

	counts  *windowstore.Table[int64]  // by foreign key
	slots   *windowstore.Table[[]byte] // by foreign key and slot
	numbers *windowstore.Table[int64]  // the slots, by foreign key and left key
	// paused has, by foreign key, how many slots are still to hear of a change, and then that change's record.
	paused   *windowstore.Table[[]byte]
	resuming *windowstore.Sweep[[]byte]

	slot     []byte
	response flow.Meta
}

// BuildSubscribers makes the step that takes requests and the right table's changes, and responds.
func (f Foreign[L, R, V]) BuildSubscribers(site *flow.Site) flow.Operator {
	s := &subscribers[R]{
		site: site, read: f.Right(site.Context, table.Reader{}), out: flow.Out[Response[R]](site, 0),
		counts:  windowstore.NewTable(site.Store, "c", operator.Varint, true),
		slots:   windowstore.NewTable(site.Store, "s", codec.Bytes, false),
		numbers: windowstore.NewTable(site.Store, "n", operator.Varint, true),
		paused:  windowstore.NewTable(site.Store, "p", codec.Bytes, false),
	}
	s.resuming = s.paused.Drain(8)
	way := site.Inner("the responses", flow.Never, codec.Bytes)
	way.Owner = flow.InValue
	s.responding = flow.NewGate(site.Context, way, s.respond)
	return flow.Operator{
		In: []any{
			flow.Receiver[Request](s.request),
			flow.Receiver[table.Change[R]](func(m *flow.Meta, _ table.Change[R]) { s.announce(m, s.count(m.Key)) }),
		},
		Advance: func(in []int64) (int64, bool) { return min(in[0], in[1]), s.resuming.Through(0, s.resume) },
	}
}

func (s *subscribers[R]) request(m *flow.Meta, r Request) {
	if !r.Subscribe {
		s.remove(m.Key, r.Key)
		return
	}
	if s.numbers.Get(m.Key, r.Key) == nil {
		s.put(m.Key, s.count(m.Key), r.Key)
		count, _ := s.counts.Edit(nil, m.Key)
		*count++
	}
	s.responding.Pass(s.responseTo(m, r.Key), m.Key)
}

// respond sends the row as it is now, so a later change is never undone.
func (s *subscribers[R]) respond(m *flow.Meta, foreign []byte) {
	row, _ := s.read(&flow.Meta{Key: foreign})
	s.out(m, Response[R]{foreign, row})
}

func (s *subscribers[R]) responseTo(m *flow.Meta, subscriber []byte) *flow.Meta {
	s.response = *m
	s.response.Key = subscriber
	return &s.response
}

func (s *subscribers[R]) count(foreign []byte) int64 {
	if count := s.counts.Get(nil, foreign); count != nil {
		return *count
	}
	return 0
}

// slotKey is valid until the next call.
func (s *subscribers[R]) slotKey(slot int64) []byte {
	s.slot = binary.AppendUvarint(s.slot[:0], uint64(slot))
	return s.slot
}

func (s *subscribers[R]) at(foreign []byte, slot int64) []byte {
	subscriber := s.slots.Get(foreign, s.slotKey(slot))
	if subscriber == nil {
		fault.Halt(fmt.Errorf("state of step %q: %w: subscriber %d of key %.80q is missing", s.site.Name, wire.ErrCorrupt, slot, foreign))
	}
	if *subscriber == nil {
		return []byte{} // no row has a null key
	}
	return *subscriber
}

func (s *subscribers[R]) put(foreign []byte, slot int64, subscriber []byte) {
	number, _ := s.numbers.Edit(foreign, subscriber) // first, since the two keys together may be too long
	*number = slot
	stored, _ := s.slots.Edit(foreign, s.slotKey(slot))
	*stored = append([]byte{}, subscriber...)
	s.site.Store.ChargeValue(len(subscriber))
}

// remove fills the gap with the last subscriber.
func (s *subscribers[R]) remove(foreign, subscriber []byte) {
	slot := s.numbers.Get(foreign, subscriber)
	if slot == nil {
		return
	}
	last := s.count(foreign) - 1
	if *slot != last {
		s.put(foreign, *slot, s.at(foreign, last))
	}
	s.numbers.Delete(foreign, subscriber)
	s.slots.Delete(foreign, s.slotKey(last))
	if count, _ := s.counts.Edit(nil, foreign); last > 0 {
		*count = last
	} else {
		s.counts.Delete(nil, foreign)
	}
}

// announce responds to a foreign key's first slots, from the last of them down.
func (s *subscribers[R]) announce(m *flow.Meta, slots int64) {
	// Downwards, because a removal during a pause moves the last subscriber down. One that
	// has not heard thus stays among those to come, and at worst another hears twice.
	for slots > 0 {
		slots--
		s.responding.Pass(s.responseTo(m, s.at(m.Key, slots)), m.Key)
		if slots > 0 && s.site.Pool.Full() {
			stored, _ := s.paused.Edit(timeKey(0), m.Key)
			*stored, s.site.NeedsAdvance = append(binary.AppendVarint(nil, slots), park(m, nil)...), true
			s.site.Store.ChargeValue(len(*stored))
			return
		}
	}
}

func (s *subscribers[R]) resume(_, _ []byte, stored *[]byte) {
	r := wire.Reader{Rest: *stored}
	slots := r.Int()
	change := unpark(s.site, &wire.Parcel{}, r.Rest)
	s.announce(&change, min(slots, s.count(change.Key)))
}
