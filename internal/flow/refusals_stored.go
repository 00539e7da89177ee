package flow

import (
	"maps"
	"slices"

	"github.com/panestream/panestream/codec"
)

// StoredRefusals is one entry of a task's refusals, as a rescale moves it.
type StoredRefusals struct {
	Gate string
	Key  []byte // of the state that they belong with, or nil if that is not known
	// Anywhere says that every task may have them: their identity holds their key, so only that key's task finds them.
	Anywhere bool

	id    string
	value []byte
	count int64
}

// AppendStoredRefusals adds an entry of one of the refusals' tables, unless it only counts others.
func AppendStoredRefusals(all []StoredRefusals, table, group, member string, value []byte) ([]StoredRefusals, error) {
	if table != refusalsTable {
		return all, nil
	}
	equals, err := refusalsCodec.Decode(value)
	if err != nil {
		return nil, err
	}
	return append(all, StoredRefusals{group, equals[0].key, equals[0].adopted, member, value, int64(len(equals))}), nil
}

// PutStoredRefusals passes on the entries that hold some refusals, and count them.
func PutStoredRefusals(all []StoredRefusals, put func(table, group, member string, value []byte)) {
	counts, seen := map[string]int64{}, map[[2]string]bool{}
	for _, r := range all {
		if seen[[2]string{r.Gate, r.id}] { // an earlier rescale has copied it
			continue
		}
		seen[[2]string{r.Gate, r.id}] = true
		counts[r.Gate] += r.count
		put(refusalsTable, r.Gate, r.id, r.value)
	}
	for _, gate := range slices.Sorted(maps.Keys(counts)) {
		put(refusalCountsTable, "", gate, Encode(nil, codec.Int64, counts[gate], "count"))
	}
}
