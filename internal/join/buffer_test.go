package join

import (
	"bytes"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

func TestACommitLogsWhatIsNewAndNotTheWholeBuffer(t *testing.T) {
	pool := &budget.Pool{Size: 1 << 30, Limits: budget.Limits{KeyBytes: 100, ValueBytes: 1 << 20, Entries: 1 << 20}}
	replica := changelog.NewMemory()
	store, err := windowstore.Open("j", "shape", replica, &budget.Account{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	b := newBuffer(&flow.Site{Context: &flow.Context{Pool: pool}, Store: store}, "l", codec.Bytes)
	bucket, key, value := window.Window{End: 1000}, []byte("hot"), bytes.Repeat([]byte("v"), 100)
	const commits, perCommit = 50, 10
	for commit := range int64(commits) {
		for range perCommit {
			b.add(bucket, key, &item[[]byte]{time: commit, value: value}, value)
		}
		logged := 0
		store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
			logged += len(value)
			replica.Apply(key, value)
		}})
		if limit := perCommit*(len(value)+itemOverhead) + headBytes; logged > limit {
			t.Fatalf("commit %d logged %d bytes, want at most %d", commit, logged, limit)
		}
		if commit%7 == 0 {
			store.Evict()
		}
	}
	seen := int64(0)
	b.each(bucket, key, everyChunk, span{0, commits}, func(_ int64, it *item[[]byte]) bool {
		if it.time != seen/perCommit || !bytes.Equal(it.value, value) {
			t.Fatalf("item %d is %q at %d", seen, it.value, it.time)
		}
		seen++
		return true
	})
	if seen != commits*perCommit {
		t.Errorf("%d items are there, want %d", seen, commits*perCommit)
	}
}
