package join

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/windowstore"
)

// referring is the left end of a join by foreign key, which keeps the joined rows.
//
// A response that fails cannot travel in its dead letter, since it might come back
// after a later one. It stays here until it is superseded, and the letter only names it.
type referring[L, R, V any] struct {
	Foreign[L, R, V]
	site *flow.Site
	rows table.Computed[V]
	read table.Read[L]

	failed   *windowstore.Table[[]byte] // by left key and foreign key
	failures *windowstore.Table[int64]  // one entry, unless there are none, which spares most updates a scan
	count    int64
	retrying *flow.Gate[[]byte] // takes the foreign key
}

// Build makes the step that takes the left table's changes and the responses.
func (f Foreign[L, R, V]) Build(site *flow.Site) flow.Operator {
	j := &referring[L, R, V]{Foreign: f, site: site, rows: f.Table.Compute(site), read: f.Left(site.Context, table.Reader{})}
	j.failed, j.failures = windowstore.NewTable(site.Store, "w", codec.Bytes, false), windowstore.NewTable(site.Store, "n", codec.Int64, true)
	j.count, _ = j.failures.Peek(nil, nil)
	j.retrying = flow.NewGate(site.Context, site.Inner("the function", flow.Never, codec.Bytes), j.retry)
	return flow.Operator{Advance: j.rows.Advance, In: []any{
		flow.Receiver[table.Change[L]](func(m *flow.Meta, _ table.Change[L]) { j.update(m, Response[R]{}) }),
		flow.Receiver[Response[R]](j.receive),
	}}
}

// update takes the right row of a foreign key, if that is the one that the left row has.
func (j *referring[L, R, V]) update(m *flow.Meta, r Response[R]) {
	left, _ := j.read(m)
	// A response about an earlier foreign key is stale. A left change has no key here, so it
	// acts only if the row refers to nothing; otherwise the response to its request will.
	if !table.Same(j.KeyOf.Row(m, left), r.Key) {
		return
	}
	j.rows.Set(m, j.Join(m, left, r.Row))
	// This row supersedes the responses that failed, so sending their letters back must do nothing.
	if j.count > 0 {
		j.failed.Scan(m.Key, func(foreign []byte, _ *[]byte) bool {
			j.failed.Delete(m.Key, foreign)
			j.recount(-1)
			return true
		})
	}
}

func (j *referring[L, R, V]) receive(m *flow.Meta, r Response[R]) {
	why := j.site.Attempt(func() { j.update(m, r) })
	if why == nil {
		return
	}
	encoded := flow.Encode(nil, j.Responses, r, "value")
	stored, created := j.failed.Edit(m.Key, r.Key)
	*stored = encoded
	if created {
		j.recount(1)
	}
	j.site.Store.ChargeValue(len(encoded))
	j.retrying.SetAside(m, r.Key, *why)
}

func (j *referring[L, R, V]) recount(by int64) {
	j.count += by
	if j.count == 0 {
		j.failures.Delete(nil, nil)
		return
	}
	stored, _ := j.failures.Edit(nil, nil)
	*stored = j.count
}

func (j *referring[L, R, V]) retry(m *flow.Meta, foreign []byte) {
	if stored := j.failed.Get(m.Key, foreign); stored != nil {
		j.update(m, operator.DecodeStored(j.site, j.Responses, *stored))
	}
}
