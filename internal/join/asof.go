package join

import (
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/table"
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
	site  *flow.Site
	read  table.Read[R]
	out   flow.Receiver[V]
	gate  *flow.Gate[S] // for the records that have waited
	guard *watermarkGuard

	waiting  lot // for the table's watermark
	doubtful lot // for the end of a snapshot

	number *int64 // of the last record that was parked
	table  *int64 // the table's watermark, as far as it is trusted
	hold   *int64 // no record that is on time will ask for an earlier row

	record wire.Parcel
	meta   flow.Meta
	group  []byte
}

// A lot has parked records. Each is a group, named by its time and its number.
type lot struct {
	records *windowstore.Table[[]byte]
	due     *windowstore.Sweep[[]byte]
}

func newLot(store *windowstore.Store, table string) lot {
	records := windowstore.NewTable(store, table, codec.Bytes, false)
	return lot{records, records.Drain(groupWidth)}
}

// Build makes the step for one task.
func (a AsOf[S, R, V]) Build(site *flow.Site) flow.Operator {
	a.Values = flow.Watched(site, a.Values)
	j := &asOf[S, R, V]{
		AsOf: a, site: site, out: flow.Out[V](site, 0), waiting: newLot(site.Store, "p"), doubtful: newLot(site.Store, "d"),
		number: site.Store.Number(0), table: site.Store.Number(wire.NoTime), hold: site.Store.Number(wire.NoTime),
	}
	j.read, j.guard = a.Table(site.Context, table.Reader{Hold: j.hold}), newWatermarkGuard(site)
	j.gate = flow.NewGate(site.Context, site.Inner("the join", flow.Never, a.Values), j.join)
	return flow.Operator{
		In: []any{flow.Receiver[S](j.receive), flow.Receiver[table.Change[R]](j.observe)}, Advance: j.advance, Deadline: j.deadline,
		Tick: func() bool {
			site.NeedsAdvance = true
			return true
		},
	}
}

func (j *asOf[S, R, V]) receive(m *flow.Meta, value S) {
	switch {
	case !hasTime(j.site, m) || !j.admits(j.site, m):
	case m.Time < *j.table || m.Key == nil:
		// Strictly before: a row with the very time of the table's watermark may still come.
		j.join(m, value)
	default:
		j.park(j.waiting, m, value)
	}
}

const lateRow finding.Kind = "late-row"

func (j *asOf[S, R, V]) observe(m *flow.Meta, c table.Change[R]) {
	if c.Empty() {
		return
	}
	j.guard.observe(m, c.Old == nil)
	if c.New != nil && m.Time < *j.hold {
		j.site.Warn(lateRow, j.site.Name, func() string {
			return fmt.Sprintf("step %q: a row came after the records of its time had been joined without it, and corrects no result; "+
				"allow the table more disorder, or give its source topology.Awaited", j.site.Name)
		})
	}
}

func (j *asOf[S, R, V]) park(in lot, m *flow.Meta, value S) {
	encoded := flow.Encode(nil, j.Values, value, "value")
	j.site.CheckSize(encoded)
	data := park(m, encoded)
	j.group = wire.AppendTime(wire.AppendTime(j.group[:0], m.Time), *j.number+1)
	stored, _ := in.records.Edit(j.group, nil)
	*stored, *j.number = data, *j.number+1
	j.site.Store.ChargeValue(len(data))
}

func (j *asOf[S, R, V]) join(m *flow.Meta, value S) {
	switch row, known := j.read(m); {
	case !known:
		j.site.Counts.Late++
		j.site.Refuse(wire.Late, fmt.Errorf("step %q: the event time %s is behind the watermark %s, and the table no longer has the row of that time; "+
			"allow more disorder, or keep more with KeepHistory", j.site.Name, wire.FormatTime(m.Time), wire.FormatTime(*j.hold)))
	case row == nil && m.Key != nil && m.Time >= *j.hold && j.guard.inSnapshot():
		// A snapshot's rows come in no order of time, so the missing one may be yet to come.
		j.park(j.doubtful, m, value)
	default:
		j.send(j.site, j.out, m, value, row)
	}
}

func (j *asOf[S, R, V]) advance(in []int64) (int64, bool) {
	*j.table = j.guard.trust(in[1], *j.table)
	// Parked records are joined before the hold moves, while the table still has their versions.
	if !j.guard.inSnapshot() && !j.doubtful.due.Through(wire.EndOfTime, j.unpark) {
		return 0, false
	}
	if !j.waiting.due.Through(wire.Shift(*j.table, -1), j.unpark) {
		return 0, false
	}
	// The hold is the output watermark too. It passes no parked record, so their results are on time.
	if watermark := min(in[0], *j.table, j.doubtful.due.Due()); watermark > *j.hold {
		*j.hold, j.site.NeedsAdvance = watermark, true // so that the table can drop versions
	}
	return *j.hold, true
}

func (j *asOf[S, R, V]) deadline() int64 {
	if j.doubtful.due.Due() == wire.EndOfTime {
		return wire.EndOfTime
	}
	return j.guard.snapshotUntil()
}

func (j *asOf[S, R, V]) unpark(_, _ []byte, data *[]byte) {
	j.meta = unpark(j.site, &j.record, *data)
	j.gate.Pass(&j.meta, operator.DecodeStored(j.site, j.Values, j.record.Envelope.Payload))
}
