package main

import (
	"fmt"
	"slices"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/inspect"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

func TestKeysAreRankedAcrossManyBatches(t *testing.T) {
	const keys = 3 * scratchBatch / 200
	name := func(i int) string { return fmt.Sprintf("%0200d", i) }
	err := withScratch(t.TempDir(), func(db *disk.DB) error {
		copied := newPile(t.Context(), db, wire.Partition{Topic: "copy"})
		w := changelog.Writer{Emit: func(key, value []byte) {
			if err := copied.Put(key, value); err != nil || copied.batch.Size() >= scratchBatch {
				t.Fatalf("%d bytes are in memory: %v", copied.batch.Size(), err)
			}
		}}
		entry := func(table string, i int) []byte {
			return append(changelog.AppendGroup(changelog.AppendTable(nil, table), ""), name(i)...)
		}
		w.Put(entry("r", keys), make([]byte, 999), 0)
		for i := range keys {
			w.Put(entry("r", i), make([]byte, i%10), 0)
		}
		w.Put(entry("u", 7), nil, 0)
		w.Emit(entry("r", keys), nil)
		w.Emit([]byte(shape.RecordKey), shape.Encode(shape.Record{Shape: &shape.Shape{Kind: shape.Table}}))
		w.Header((&wire.StoreHeader{Label: "table"}).Append(nil))

		largest := inspect.NewLargest(3)
		err := copied.Sorted(func(replica changelog.Replica) error {
			state, err := inspect.Open(0, replica)
			if err != nil {
				return err
			}
			return state.Rank(largest, newPile(t.Context(), db, wire.Partition{Topic: "sizes"}))
		})
		var got []string
		for _, k := range largest.First() {
			got = append(got, string(k.Key))
		}
		if largest.Total != keys || !slices.Equal(got, []string{name(7), name(9), name(19)}) {
			t.Errorf("of %d keys, the largest are %q", largest.Total, got)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
