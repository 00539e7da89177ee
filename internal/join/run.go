package join

import (
	"encoding/binary"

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

	items       []item[V] // all of data, or none if it has not been decoded
	first, last int64     // the range of the items' times
}

func (r *run[V]) decoded() bool { return len(r.items) > 0 || len(r.data) == 0 }

func (r *run[V]) add(it *item[V], encoded []byte) {
	if r.decoded() {
		r.list(it)
	}
	if r.data == nil {
		r.data = make([]byte, 0, len(encoded)+itemOverhead)
	}
	r.data = wire.AppendBytes(binary.AppendVarint(r.data, it.time), encoded)
}

// itemOverhead is about what an item's time and length take.
const itemOverhead = 10

func (r *run[V]) list(it *item[V]) {
	if len(r.items) == 0 {
		r.first, r.last = it.time, it.time
	}
	r.items, r.first, r.last = append(r.items, *it), min(r.first, it.time), max(r.last, it.time)
}

func (r *run[V]) decode(site *flow.Site, values codec.Codec[V]) {
	var whole run[V] // a decoder that fails must not leave half of the items
	for rest := (wire.Reader{Rest: r.data}); len(rest.Rest) > 0; {
		time, encoded := rest.Int(), rest.Bytes()
		whole.list(&item[V]{time, operator.DecodeStored(site, values, encoded)})
	}
	r.items, r.first, r.last = whole.items, whole.first, whole.last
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
	for len(rest.Rest) > 0 {
		if rest.Int(); rest.Bytes() == nil {
			return r, wire.ErrCorrupt
		}
	}
	if r.chunks < 0 {
		return r, wire.ErrCorrupt
	}
	return r, rest.Err()
}
