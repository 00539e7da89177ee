package join

import (
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/wire"
)

// Lookup declares a step that joins each record of a stream to a table's row.
// Its inputs are the stream and the table's changes.
type Lookup[S, R, V any] struct {
	Table table.View[R]
	Left  bool // a record without a row comes out too
	Join  func(m *flow.Meta, value S, row *R) V
	// Unmatched is what a record without a row is otherwise counted as.
	Unmatched flow.Unmatched
}

// Build makes the step for one task. It joins each record to the row that stood when it was written.
func (l Lookup[S, R, V]) Build(site *flow.Site) flow.Operator {
	watermark := wire.NoTime
	read, out := l.Table(site.Context, table.Reader{Lookup: site, Watermark: &watermark}), flow.Out[V](site, 0)
	return flow.Operator{
		In: []any{
			flow.Receiver[S](func(m *flow.Meta, value S) {
				if l.admits(site, m) {
					row, _ := read(m)
					l.send(site, out, m, value, row)
				}
			}),
			flow.Receiver[table.Change[R]](func(*flow.Meta, table.Change[R]) {}), // an input only so that the rows are in the same task
		},
		Advance: func(in []int64) (int64, bool) {
			watermark = in[0] // the table's time does not matter
			return watermark, true
		},
	}
}

func (l Lookup[S, R, V]) admits(site *flow.Site, m *flow.Meta) bool {
	return l.Left && m.Key == nil || site.HasKey(m)
}

func (l Lookup[S, R, V]) send(site *flow.Site, out flow.Receiver[V], m *flow.Meta, value S, row *R) {
	if !l.Left {
		*site.Offer(l.Unmatched)++
	}
	if row != nil || l.Left {
		out(m, l.Join(m, value, row))
	} else {
		site.LeaveOut(l.Unmatched, 1)
	}
}

// Global declares a step that joins each record of a stream to a row of a global table.
type Global[S, R, V any] struct {
	Lookup[S, R, V]
	Topic  string
	KeyOf  table.KeyOf[S]
	Values codec.Codec[R]
}

// Build makes the step for one task.
func (g Global[S, R, V]) Build(site *flow.Site) flow.Operator {
	out, buffer := flow.Out[V](site, 0), []byte{}
	return flow.Operator{In: flow.In(func(m *flow.Meta, value S) {
		var row *R
		if key := g.KeyOf(buffer[:0], m, value); key != nil {
			row, buffer = g.read(site, key), key
		}
		g.send(site, out, m, value, row)
	})}
}

func (g Global[S, R, V]) read(site *flow.Site, key []byte) *R {
	data, err := site.Global(g.Topic, key)
	if err != nil {
		fault.Reject(wire.StepFailed, fmt.Errorf("%w: read the global table %s: %w", codec.ErrUnavailable, g.Topic, err))
	}
	if data == nil {
		return nil
	}
	var row R
	values := operator.NewValues(g.Values)
	if err := fault.Catch(func() { row = values.Decode(data) }); err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("the row of key %.80q in the global table %s: %w", key, g.Topic, err))
	}
	return &row
}
