package main

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/panestream/panestream/bench/nexmark"
)

// A digest stands for rows in any order.
type digest struct {
	rows int64
	hash uint64
}

func (d *digest) add(other digest) { d.rows, d.hash = d.rows+other.rows, d.hash+other.hash }

// settled has, for the queries that leave ties open, the columns that every right answer shares.
var settled = map[int][]string{
	9:  {`"id"`, `"price"`, `"bid_at"`},
	18: {`"auction"`, `"bidder"`, `"bid_at"`},
	19: {`"auction"`, `"price"`, `"place"`},
}

// byTheClock is the query whose rows depend on when it runs. Flink also drops its last period.
const byTheClock = 12

func check(n int, ours, theirs digest) (verdict string, agree bool) {
	switch {
	case ours.rows == 0:
		return "no rows to compare; raise -events", false
	case n == byTheClock:
		return fmt.Sprintf("by the clock; Flink has %d rows", theirs.rows), true
	case ours.rows != theirs.rows:
		return fmt.Sprintf("Flink has %d rows", theirs.rows), false
	case ours.hash != theirs.hash:
		return "the rows differ", false
	}
	return "same rows", true
}

// A tally sums up the rows that stand in a topic of results.
type tally struct {
	columns  []string // nil for all
	appended digest
	latest   map[string]digest // nil unless results are updated
}

func newTally(n int) *tally {
	t := &tally{columns: settled[n]}
	if nexmark.Queries[n].Updates {
		t.latest = map[string]digest{}
	}
	return t
}

func (t *tally) add(key, value []byte) {
	if t.latest != nil {
		t.latest[string(key)] = t.digest(value)
	} else {
		t.appended.add(t.digest(value))
	}
}

func (t *tally) total() digest {
	all := t.appended
	for _, d := range t.latest {
		all.add(d)
	}
	return all
}

var seed = maphash.MakeSeed()

// digest reads a flat JSON object, or an array of them. No generated text has a comma or a bracket.
func (t *tally) digest(value []byte) (d digest) {
	if len(value) == 0 {
		return d
	}
	var h maphash.Hash
	h.SetSeed(seed)
	value = bytes.ReplaceAll(bytes.Trim(value, "[{}]"), []byte(`\u0026`), []byte("&"))
	for row := range bytes.SplitSeq(value, []byte("},{")) {
		h.Reset()
		for field := range bytes.SplitSeq(row, []byte(",")) {
			name, text, _ := bytes.Cut(field, []byte(":"))
			if t.columns != nil && !slices.Contains(t.columns, string(name)) {
				continue
			}
			if !bytes.HasPrefix(text, []byte(`"`)) && bytes.ContainsRune(text, '.') { // a decimal may end in zeros
				field = bytes.TrimSuffix(bytes.TrimRight(field, "0"), []byte("."))
			}
			_, _ = h.Write(field)
		}
		d.add(digest{1, h.Sum64()})
	}
	return d
}
