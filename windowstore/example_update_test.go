package windowstore_test

import (
	"fmt"
	"log"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/windowstore"
)

// A program of your own counts words by the minute. To keep the counts, it would
// also write the records to a compacted topic, and refill the replica from there.
func ExampleUpdate() {
	replica := changelog.NewMemory()
	update := func(work func(counts *windowstore.Table[int64])) {
		err := windowstore.Update("words by minute, as int64", replica, func(store *windowstore.Store) {
			work(windowstore.NewTable(store, "counts", codec.Int64, true))
		}, replica.Apply)
		if err != nil {
			log.Fatal(err)
		}
	}
	count := func(word string, windowEnd int64) {
		update(func(counts *windowstore.Table[int64]) {
			n, _ := counts.Edit(windowstore.TimeGroup(windowEnd), []byte(word))
			*n++
		})
	}
	closeThrough := func(t int64) {
		update(func(counts *windowstore.Table[int64]) {
			counts.Drain(8).Through(t, func(group, word []byte, n *int64) {
				fmt.Printf("at %d: %s=%d until %d\n", t, word, *n, windowstore.GroupTime(group))
			})
		})
	}

	count("be", 120_000)
	count("to", 60_000)
	count("to", 60_000)
	closeThrough(90_000)
	closeThrough(150_000)
	// Output:
	// at 90000: to=2 until 60000
	// at 150000: be=1 until 120000
}
