package join

import (
	"encoding/binary"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Totals declares a table with an aggregate of all that each key has been given.
// Its input is changes: the old value is taken out, and the new one put in.
type Totals[V, A, R any] struct {
	Table     *Table[R]
	Aggregate func(*windowstore.Store) operator.Aggregate[V, A, R]
}

// A total is an accumulator, and the number of values in it.
type total[A any] struct {
	values int64
	acc    A
}

// Build makes the step for one task.
func (t Totals[V, A, R]) Build(site *flow.Site) flow.Operator {
	rows := t.Table.open(site)
	agg, flatTotal, flatResult := t.Aggregate(site.Store), operator.IsFlat[A](), operator.IsFlat[R]()
	totals := windowstore.NewTable(site.Store, "a", totalCodec[A]{agg.State}, flatTotal)
	return flow.Operator{Advance: rows.advance, In: flow.In(func(m *flow.Meta, c Change[V]) {
		if !flow.HasKey(site, m, c) {
			return
		}
		sum, created := totals.Edit(nil, m.Key)
		if created {
			sum.acc = agg.Zero()
		}
		if c.Old != nil {
			sum.acc, sum.values = agg.Remove(sum.acc, *c.Old), sum.values-1
		}
		if c.New != nil {
			sum.acc, sum.values = agg.Add(sum.acc, *c.New), sum.values+1
		}
		if !flatTotal && agg.Release == nil { // what is kept elsewhere is charged there
			site.Store.ChargeValue(m.Size)
		}
		if sum.values == 0 {
			if agg.Release != nil {
				agg.Release(sum.acc)
			}
			totals.Delete(nil, m.Key)
			rows.set(m, rows.versionOf(m.Time, nil))
			return
		}
		next := rows.versionOf(m.Time, new(agg.Result(sum.acc)))
		if !flatResult {
			next.value = nil // it may share memory with the accumulator, which will change
		}
		rows.set(m, next)
	})}
}

type totalCodec[A any] struct{ acc codec.Codec[A] }

func (totalCodec[A]) Format() string { return "total" }

func (c totalCodec[A]) Append(dst []byte, t total[A]) ([]byte, error) {
	return c.acc.Append(binary.AppendVarint(dst, t.values), t.acc)
}

func (c totalCodec[A]) Decode(data []byte) (t total[A], err error) {
	r := wire.Reader{Rest: data}
	if t.values = r.Int(); r.Err() != nil {
		return t, r.Err()
	}
	t.acc, err = c.acc.Decode(r.Rest)
	return t, err
}
