package join

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// AsOf declares a lookup of the row that held at each record's event time. A
// record is parked until the table's watermark has passed that time.
type AsOf[S, R, V any] struct {
	Lookup[S, R, V]
	Values codec.Codec[S]
}

type asOf[S, R, V any] struct {
	AsOf[S, R, V]
	site *flow.Site
	read Read[R]
	out  flow.Receiver[V]

	parked *windowstore.Table[[]byte] // each is a group, named by its time and its number
	due    *windowstore.Sweep[[]byte]

	number *int64 // of the last record that was parked
	table  *int64 // the table's watermark
	hold   *int64 // no record that is on time will ask for an earlier row

	record parked
	group  []byte
}

// Build makes the step for one task.
func (a AsOf[S, R, V]) Build(site *flow.Site) flow.Operator {
	j := &asOf[S, R, V]{
		AsOf: a, site: site, out: flow.Out[V](site, 0), parked: windowstore.NewTable(site.Store, "p", codec.Bytes, false),
		number: site.Store.Number(0), table: site.Store.Number(wire.NoTime), hold: site.Store.Number(wire.NoTime),
	}
	j.read, j.due = a.Table(site.Context, j.hold), j.parked.Drain(groupWidth)
	return flow.Operator{In: a.inputs(j.receive), Advance: j.advance}
}

func (j *asOf[S, R, V]) receive(m *flow.Meta, value S) {
	if !hasTime(j.site, m, value) || !j.admits(j.site, m, value) {
		return
	}
	if m.Time < *j.table || m.Key == nil {
		if why := j.join(m, value); why != nil {
			flow.SetAside(j.site.Context, m, value, why.Reason, why.Err)
		}
		return
	}
	data := park(m, flow.Encode(nil, j.Values, value, "value"))
	j.group = wire.AppendTime(wire.AppendTime(j.group[:0], m.Time), *j.number+1)
	stored, _ := j.parked.Edit(j.group, nil)
	*stored, *j.number = data, *j.number+1
	j.site.Store.ChargeValue(len(data))
}

// join passes a record on, or says why it cannot.
func (j *asOf[S, R, V]) join(m *flow.Meta, value S) *fault.Rejection {
	row, known := j.read(m.Key, m.Time)
	if known {
		j.send(j.site, j.out, m, value, row)
		return nil
	}
	j.site.Counts.Late++
	return &fault.Rejection{Reason: wire.Late, Err: fmt.Errorf("step %q: the event time %s is behind the watermark %s, and the table "+
		"no longer has the row of that time; allow more disorder, or keep more with KeepHistory", j.site.Name, wire.FormatTime(m.Time), wire.FormatTime(*j.hold))}
}

func (j *asOf[S, R, V]) advance(in []int64) (int64, bool) {
	*j.table = max(*j.table, in[1])
	if !j.due.Through(wire.Shift(*j.table, -1), j.unpark) {
		return 0, false
	}
	if watermark := slices.Min(in); watermark > *j.hold {
		*j.hold, j.site.Stirred = watermark, true // so that the table can drop versions
	}
	return *j.hold, true
}

func (j *asOf[S, R, V]) unpark(_, _ []byte, data *[]byte) {
	if err := j.record.parse(*data); err != nil {
		fault.Halt(fmt.Errorf("state of step %q: %w", j.site.Name, err))
	}
	m, encoded := &j.record.meta, j.record.envelope.Payload
	if !m.IsPane {
		m.Index = int64(crc32.ChecksumIEEE(encoded)) // for Guard to tell records of one key and time apart
	}
	value := decodeStored(j.site.Name, j.Values, encoded)
	var late *fault.Rejection
	if why := flow.Guard(j.site, m, func() { late = j.join(m, value) }); why != nil {
		j.site.Divert(m, encoded, *why)
	} else if late != nil {
		j.site.Divert(m, encoded, *late)
	}
}

// parked is a record as it is read back.
type parked struct {
	meta     flow.Meta
	envelope wire.Envelope
}

// park encodes a whole record: its key, its headers, and an envelope with the rest.
func park(m *flow.Meta, value []byte) []byte {
	dst := make([]byte, 0, len(m.Key)+len(value)+2*itemOverhead)
	dst = binary.AppendUvarint(wire.AppendBytes(dst, m.Key), uint64(len(m.Headers)))
	for _, h := range m.Headers {
		dst = wire.AppendBytes(wire.AppendString(dst, h.Key), h.Value)
	}
	envelope := wire.Envelope{Tags: m.Tags, HasPayload: true, Payload: value}
	return envelope.Append(dst)
}

// parse reads a record, whose slices then point into data.
func (p *parked) parse(data []byte) error {
	r, m := wire.Reader{Rest: data}, &p.meta
	m.Key, m.Headers = r.Bytes(), m.Headers[:0]
	for range r.Count() {
		m.Headers = append(m.Headers, wire.Header{Key: string(r.Bytes()), Value: r.Bytes()})
	}
	if r.Err() != nil {
		return r.Err()
	}
	err := p.envelope.Parse(r.Rest)
	m.Tags, m.Size = p.envelope.Tags, len(p.envelope.Payload)
	return err
}
