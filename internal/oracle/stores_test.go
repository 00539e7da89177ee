package oracle

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/deliverytest"
	"github.com/panestream/panestream/topology"
)

// writes says whether a step's results also go to a store: a table's by key, and a stream's as appends.
func (s *scenario) writes(st *step) bool {
	return !s.pinned && st.sunk && st.fault.salt%4 == 0 && (st.table != nil || !st.stream.retracts)
}

func (r *run) write(st *step) {
	store, results := cmp.Or(r.stores[st], &deliverytest.Store{Keyed: st.table != nil, Fails: r.outage.strikes}), r.streams[st]
	if store.Keyed {
		results = r.tables[st].Changes()
	}
	r.stores[st] = store
	topology.Write(results, st.name+"_store", topology.Destination[string, int64](store.Destination()))
}

func (r *run) compareStore(st *step) (wrong string) {
	if r.stores[st] == nil {
		return ""
	}
	records, _, _ := st.expected()
	var want []string
	for _, rec := range records {
		want = append(want, fmt.Sprint(rec.key, "=", rec.value))
	}
	slices.Sort(want)
	if got := r.stores[st].Rows(); !slices.Equal(got, want) {
		return fmt.Sprintf("the store of %s has\n  %v, and should have\n  %v", st.name, got, want)
	}
	return ""
}
