package aggregation

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Rolling declares a step that gives each record the aggregate of its frame.
type Rolling[V, R, Out any] struct {
	Frame     Frame
	Values    codec.Codec[V]
	Aggregate Bind[V, R]
	Combine   func(m *flow.Meta, value V, result R) Out
}

// Build makes the step for one task.
func (d Rolling[V, R, Out]) Build(site *flow.Site) flow.Operator {
	agg, values, out := d.Aggregate(site, site.Store), flow.Watched(site, d.Values), flow.Out[Out](site, 0)
	r := newRolling(d.Frame, site, &agg.Fold,
		func(value []byte) { agg.Value = operator.DecodeStored(site, values, value) },
		func(m *flow.Meta) { out(m, d.Combine(m, agg.Value, agg.Result)) })
	var encoded []byte
	if framing.TraitsOf(d.Values).Evolves {
		r.respell = func(stored []byte) []byte { return operator.Respell(site, values, stored) }
	}
	return flow.Operator{Advance: r.advance, In: flow.In(func(m *flow.Meta, value V) {
		encoded = flow.Encode(encoded[:0], values, value, "value")
		r.receive(m, encoded)
	})}
}

// rolling holds records until the watermark has passed their time, and then takes those
// of one key and time together. Its tables have capital names, and the aggregate's have not.
type rolling struct {
	// respell, if the codec has evolved, gives a stored value its encoding of today.
	respell func([]byte) []byte

	site      *flow.Site
	frames    *frames
	watermark *int64

	parcels *operator.Buffer[[]byte]
	waiting *windowstore.Table[operator.List] // by time and key
	due     *windowstore.Sweep[operator.List]
	quiet   operator.Timers // when a key's frame may have emptied

	paused   *windowstore.Table[[]byte] // the one turn that full memory has interrupted
	isPaused bool

	taking       *flow.Gate[[]byte]
	results      *flow.Gate[rolled]
	inTurn, took bool
	parcel       []byte
}

// A turn is the work for one key and time.
type turn struct {
	key        []byte
	time, done int64 // done counts records
	records    operator.List
}

func newRolling(of Frame, site *flow.Site, agg *Fold, load func([]byte), emit func(*flow.Meta)) *rolling {
	store := site.Store
	r := &rolling{
		site: site, frames: newFrames(of, site, agg, load), watermark: store.Number(wire.NoTime),
		parcels: operator.NewBuffer(site, store, "B", store.Number(0), codec.Bytes), waiting: windowstore.NewTable(store, "W", operator.ListCodec, false),
		quiet: operator.NewTimers(store, "X"), paused: windowstore.NewTable(store, "P", codec.Bytes, false),
	}
	r.due, r.isPaused = r.waiting.Drain(8), r.paused.Get(nil, nil) != nil
	r.taking = flow.NewGate(site.Context, site.Inner("the aggregate", flow.Never, codec.Bytes), r.take)
	r.results = flow.NewGate(site.Context, site.Inner("the result", flow.Never, rolledCodec{agg}), func(m *flow.Meta, of rolled) {
		load(of.value)
		of.total.Result()
		emit(m)
	})
	r.results.Show, r.results.Returned = func(of rolled) []byte { return of.value }, func(of rolled) { of.total.release() }
	return r
}

func (r *rolling) receive(m *flow.Meta, value []byte) {
	if !r.site.HasKey(m) {
		return
	}
	if m.Time < *r.watermark {
		r.site.Counts.Late++
		r.site.Refuse(wire.Late, fmt.Errorf("step %q: the event time %s is behind the watermark %s, and later records have had their results; allow more disorder",
			r.site.Name, wire.FormatTime(m.Time), wire.FormatTime(*r.watermark)))
		return
	}
	var group [8]byte
	var list operator.List
	if known := r.waiting.Get(wire.AppendTime(group[:0], m.Time), m.Key); known != nil {
		list = *known
	}
	parcel := flow.ParcelOf(m, value)
	r.parcel = parcel.Append(r.parcel[:0])
	list = r.parcels.Add(list, r.parcel)
	stored, _ := r.waiting.Edit(group[:], m.Key)
	*stored = list
}

func (r *rolling) advance(in []int64) (int64, bool) {
	*r.watermark = max(*r.watermark, in[0])
	if r.isPaused {
		if r.resume(); r.isPaused {
			return 0, false
		}
	}
	passed := wire.Shift(*r.watermark, -1)
	return *r.watermark, (r.due.Due() > passed || r.due.Through(passed, r.begin)) && (r.quiet.Due() > passed || r.quiet.Fire(passed, r.wake))
}

func (r *rolling) begin(group, key []byte, records *operator.List) {
	r.run(turn{key: key, time: wire.Time(group), records: *records})
}

// wake takes a turn with no records for a key whose frame has emptied, which drops it.
func (r *rolling) wake(_ int64, key []byte) {
	if spent := r.frames.keys.Get(nil, key).latest + r.frames.Reach; spent >= *r.watermark {
		r.quiet.Set(spent, key)
	} else {
		r.run(turn{key: key, time: *r.watermark})
	}
}

// run pauses only when memory is full, so the sweep that has called it stops too.
func (r *rolling) run(t turn) {
	records := r.unpack(t.records)[t.done:]
	for first := true; first || len(records) > 0; first = false {
		if !r.frames.trim(t.key, t.time) {
			r.pause(t)
			return
		}
		peers := len(records)
		if r.frames.ByCount {
			peers = 1
		}
		r.pass(t.key, records[:peers])
		records, t.done = records[peers:], t.done+int64(peers)
	}
	if r.parcels.Release(t.records); t.records == nil {
		r.frames.drop(t.key)
	}
}

// A peer is one of the records of a key and time.
type peer struct {
	wire.Parcel
	unfit *fault.Rejection // why it has no encoding today, and so no place among the others
}

// unpack orders the records of one key and time by their values, since the order of their arrival may be chance.
func (r *rolling) unpack(list operator.List) (records []peer) {
	for data := range r.parcels.Values(list, false) {
		records = append(records, peer{})
		if err := records[len(records)-1].Parse(data); err != nil {
			fault.Halt(fmt.Errorf("state of step %q: %w", r.site.Name, err))
		}
	}
	for i := 0; r.respell != nil && len(records) > 1 && i < len(records); i++ {
		value := &records[i].Envelope.Payload
		records[i].unfit = r.site.Attempt(func() { *value = r.respell(*value) })
	}
	slices.SortStableFunc(records, func(a, b peer) int { return bytes.Compare(a.Envelope.Payload, b.Envelope.Payload) })
	return records
}

// pass adds some records to their key's frame, and then gives each the aggregate.
func (r *rolling) pass(key []byte, records []peer) {
	taken := records[:0]
	for i := range records {
		m, value := new(flow.MetaOf(&records[i].Parcel)), records[i].Envelope.Payload
		if why := records[i].unfit; why != nil {
			r.taking.SetAside(m, value, *why)
			continue
		}
		r.inTurn, r.took = true, false
		r.taking.Pass(m, value)
		if r.inTurn = false; r.took {
			taken = append(taken, records[i])
		}
	}
	if len(taken) == 0 {
		return
	}
	var total Loose
	why := r.site.Attempt(func() { total = r.frames.total(key) })
	for i := range taken {
		if m, value := new(flow.MetaOf(&taken[i].Parcel)), taken[i].Envelope.Payload; why == nil {
			r.results.Pass(m, rolled{value, total})
		} else {
			r.site.Divert(flow.Letter{Meta: m, Why: *why, Gate: r.results.Name, Value: func() []byte { return value }})
		}
	}
}

func (r *rolling) take(m *flow.Meta, value []byte) {
	if !r.inTurn { // it has been sent back
		r.receive(m, value)
		return
	}
	if r.frames.push(m.Key, m.Time, value) && !r.frames.ByCount {
		r.quiet.Set(m.Time+r.frames.Reach, m.Key)
	}
	r.took = true
}

func (r *rolling) pause(t turn) {
	stored, _ := r.paused.Edit(nil, nil)
	*stored = flow.Encode(binary.AppendVarint(binary.AppendVarint(wire.AppendBytes(nil, t.key), t.time), t.done), operator.ListCodec, t.records, "list")
	r.isPaused = true
}

func (r *rolling) resume() {
	stored := wire.Reader{Rest: *r.paused.Get(nil, nil)}
	t := turn{key: stored.Bytes(), time: stored.Int(), done: stored.Int()}
	t.records, r.isPaused = operator.DecodeStored(r.site, operator.ListCodec, stored.Rest), false
	r.paused.Delete(nil, nil)
	r.run(t)
}

// rolled is a record's value with the aggregate of its frame, as a dead letter holds them.
type rolled struct {
	value []byte
	total Loose
}

type rolledCodec struct{ agg *Fold }

func (rolledCodec) Format() string { return "rolled" }

// TypedFormat implements flow.Opaque.
func (c rolledCodec) TypedFormat() string { return "a value with " + c.agg.wholeFormat }

func (c rolledCodec) Append(dst []byte, of rolled) ([]byte, error) {
	return c.agg.ops.append(wire.AppendString(dst, string(of.value)), of.total.at, true)
}

func (c rolledCodec) Decode(data []byte) (rolled, error) {
	r := wire.Reader{Rest: data}
	of := rolled{bytes.Clone(r.Bytes()), c.agg.New()}
	if r.Err() != nil {
		return of, r.Err()
	}
	return of, c.agg.ops.decode(of.total.at, r.Rest, true)
}
