package windowstore_test

import (
	"fmt"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/windowstore"
)

// However often an entry changes, a commit logs it once.
func Example() {
	pool := &budget.Pool{Size: 1 << 20, Limits: budget.Limits{KeyBytes: 64, ValueBytes: 64, Entries: 10}}
	store, err := windowstore.Open("counts", "a count for each word", changelog.NewMemory(), &budget.Account{Pool: pool})
	if err != nil {
		panic(err)
	}
	counts := windowstore.NewTable(store, "c", codec.JSON[int](), true)
	for range 3 {
		count, _ := counts.Edit(nil, []byte("pane"))
		*count++
	}
	store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
		if _, _, word, ok := changelog.ParseKey(key); ok {
			fmt.Printf("%s = %s\n", word, value[1:])
		}
	}})
	// Output: pane = 3
}
