package operator

import (
	"bytes"
	"encoding/binary"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// kept is a copy of everything about a record, for a step that passes it on
// after its receiver has returned.
type kept struct {
	meta     flow.Meta
	identity flow.Meta     // for flow.Guard
	describe func() []byte // the value, if no record was read for it
}

func (k *kept) keep(m *flow.Meta, identity []byte) {
	k.meta, k.identity = *m, flow.Meta{Tags: m.Tags, Key: identity}
	k.meta.Key, k.meta.Headers = bytes.Clone(m.Key), cloneHeaders(m.Headers)
	if m.Record != nil {
		r := *m.Record
		r.Key, r.Value, r.Headers = bytes.Clone(r.Key), bytes.Clone(r.Value), cloneHeaders(r.Headers)
		k.meta.Record, k.meta.From = &r, new(*m.From)
		k.identity.Tags = wire.Tags{} // a time taken from the clock differs on a replay
	}
}

func cloneHeaders(headers []wire.Header) (clones []wire.Header) {
	for _, h := range headers {
		clones = append(clones, wire.Header{Key: h.Key, Value: bytes.Clone(h.Value)})
	}
	return clones
}

// bytes estimates the memory of the copy and of its decoded value.
func (k *kept) bytes() int64 {
	const overhead = 640
	return int64(overhead + 3*flow.Size(&wire.Output{Key: k.meta.Key, Headers: k.meta.Headers}) + 3*k.meta.Size)
}

func (k *kept) divert(site *flow.Site, why fault.Rejection) {
	var value []byte
	if k.describe != nil {
		value = k.describe()
	}
	site.Divert(&k.meta, value, why)
}

// origins names records in the same way on a replay. Those of one cause come
// one after another, and are numbered.
type origins struct {
	last  []byte
	count int64
}

func (o *origins) next(step int, m *flow.Meta) []byte {
	name := wire.AppendBytes(binary.AppendVarint(nil, int64(step)), m.Key)
	if m.Record != nil {
		name = binary.AppendVarint(binary.AppendVarint(wire.AppendString(name, m.From.Topic), int64(m.From.Index)), m.Record.Offset)
	} else {
		name = binary.AppendVarint(binary.AppendVarint(name, m.Time), m.Index)
	}
	if o.count++; !bytes.Equal(name, o.last) {
		o.last, o.count = name, 0
	}
	return binary.AppendVarint(name, o.count)
}
