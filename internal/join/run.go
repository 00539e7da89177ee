package join

import (
	"encoding/binary"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// An item is a record that waits for partners.
type item[V any] struct {
	time  int64
	value V
}

// A run is some items of one key. They are encoded as they come, so that one that
// cannot be stored is refused at once, and are decoded at most once while cached.
type run[V any] struct {
	chunks int64  // how many more runs follow, if this is the key's first
	data   []byte // for each item its time and its value
	bounds span   // no item's time lies outside them

	items  []item[V] // the first of those in data
	listed int       // the bytes of data that they stand for
	met    bool      // a partner has asked for them
}

// add keeps the value beside its encoding only if it is the first, or if partners have come for others.
// Many a side is hardly ever read, and would take thrice the memory.
func (r *run[V]) add(it *item[V], encoded []byte) {
	kept := r.listed == len(r.data) && (r.met || r.listed == 0)
	r.cover(it.time, len(r.data) == 0)
	if need := len(encoded) + itemOverhead; cap(r.data)-len(r.data) < need {
		r.data = slices.Grow(r.data, max(need, len(r.data)))
	}
	if r.data = wire.AppendBytes(binary.AppendVarint(r.data, it.time), encoded); kept {
		r.items, r.listed = append(r.items, *it), len(r.data)
	}
}

// itemOverhead is about what an item's time and length take.
const itemOverhead = 10

func (r *run[V]) cover(time int64, first bool) {
	if first {
		r.bounds = span{time, time}
	}
	r.bounds = span{min(r.bounds.first, time), max(r.bounds.last, time)}
}

// decode returns all the items. If the decoder fails, it goes on from there the next time.
func (r *run[V]) decode(site *flow.Site, values codec.Codec[V]) []item[V] {
	for r.met = true; r.listed < len(r.data); {
		rest := wire.Reader{Rest: r.data[r.listed:]}
		time, encoded := rest.Int(), rest.Bytes()
		r.items = append(r.items, item[V]{time, operator.DecodeStored(site, values, encoded)})
		r.listed = len(r.data) - len(rest.Rest)
	}
	return r.items
}

// eachTime visits the times of the items within a span, and decodes none. It returns false as soon as a visit does.
func (r *run[V]) eachTime(times span, visit func(int64) bool) bool {
	for i := range r.items {
		if time := r.items[i].time; times.has(time) && !visit(time) {
			return false
		}
	}
	for rest := (wire.Reader{Rest: r.data[r.listed:]}); len(rest.Rest) > 0; rest.Bytes() {
		if time := rest.Int(); times.has(time) && !visit(time) {
			return false
		}
	}
	return true
}

// find returns where data has an item, which is an empty range if it has none.
func (r *run[V]) find(time int64, is func(encoded []byte) bool) (from, to int) {
	for rest := (wire.Reader{Rest: r.data}); len(rest.Rest) > 0; from = to {
		t, value := rest.Int(), rest.Bytes()
		if to = len(r.data) - len(rest.Rest); t == time && is(value) {
			return from, to
		}
	}
	return 0, 0
}

type runCodec[V any] struct{}

func (runCodec[V]) Format() string { return "run" }

func (runCodec[V]) Append(dst []byte, r run[V]) ([]byte, error) {
	return append(binary.AppendVarint(dst, r.chunks), r.data...), nil
}

func (runCodec[V]) Decode(data []byte) (run[V], error) {
	rest := wire.Reader{Rest: data}
	r := run[V]{chunks: rest.Int()}
	r.data = append(r.data, rest.Rest...)
	for first := true; len(rest.Rest) > 0; first = false {
		if r.cover(rest.Int(), first); rest.Bytes() == nil {
			return r, wire.ErrCorrupt
		}
	}
	if r.chunks < 0 {
		return r, wire.ErrCorrupt
	}
	return r, rest.Err()
}
