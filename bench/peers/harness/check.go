package main

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"time"
)

const layout = "2006-01-02T15:04:05.000Z"

type window struct {
	key        int32
	start, end int64
}

// expected computes every result from the whole input at once, with no notion of a watermark.
func (w workload) expected() map[window]int64 {
	want := map[window]int64{}
	if w.gap == 0 {
		events := w.events()
		if w.join {
			events = slices.Values(w.pairs())
		}
		for e := range events {
			if w.rekey {
				e.key = int32(e.value % groups)
			}
			for start := e.at - e.at%w.slide; start > e.at-w.size; start -= w.slide {
				want[window{e.key, start, start + w.size}] += e.value
			}
		}
		return want
	}
	all := w.sorted()
	first, sum := 0, int64(0)
	for i, e := range all {
		sum += e.value
		if i+1 == len(all) || all[i+1].key != e.key || all[i+1].at-e.at > w.gap {
			want[window{e.key, all[first].at, e.at + w.gap}] = sum
			first, sum = i+1, 0
		}
	}
	return want
}

func (w workload) sorted() []event {
	return slices.SortedFunc(w.events(), func(a, b event) int {
		return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.at, b.at))
	})
}

// pairs returns the results of the join, each at the later of its two times.
func (w workload) pairs() (joined []event) {
	all := w.sorted()
	for i, later := range all {
		for j := i - 1; j >= 0 && all[j].key == later.key && later.at-all[j].at <= reach; j-- {
			if sum := later.value + all[j].value; sum%2 == 1 {
				joined = append(joined, event{later.key, later.at, sum})
			}
		}
	}
	return joined
}

// A checker compares output records with the expected results.
type checker struct {
	workload
	want                      map[window]int64 // sums are positive; a negated one marks a result that stands
	missing, wrong, duplicate int
	wantSum, gotSum           int64
}

func newChecker(w workload) *checker {
	c := &checker{workload: w, want: w.expected()}
	c.missing = len(c.want)
	for _, sum := range c.want {
		c.wantSum += sum
	}
	return c
}

// add judges one output record. It reports whether this was the first result for an expected window.
func (c *checker) add(key, value []byte) (window, bool) {
	name, span, _ := strings.Cut(string(key), "@")
	from, to, _ := strings.Cut(span, "/")
	start, okStart := c.millis(from)
	end, okEnd := c.millis(to)
	if strings.HasPrefix(name, "close-") || okStart && start > c.horizon() {
		return window{}, false
	}
	prefix := "user-"
	if c.rekey {
		prefix = "group-"
	}
	digits, okName := strings.CutPrefix(name, prefix)
	n, err := strconv.ParseInt(digits, 10, 32)
	win := window{int32(n), start, end}
	want, known := c.want[win]
	switch {
	case c.updates && known && value == nil:
		if want < 0 { // the final sum came early, and must now come again
			c.want[win], c.gotSum, c.missing = -want, c.gotSum+want, c.missing+1
		}
		return win, false
	case !okStart || !okEnd || !okName || err != nil || !known || len(value) != 8:
		c.wrong++
		return win, false
	case want < 0:
		c.duplicate++
		return win, false
	}
	got := int64(binary.BigEndian.Uint64(value))
	if c.updates && got < want {
		return win, false
	}
	if got != want {
		c.wrong++
	}
	c.gotSum += got
	c.want[win] = -want
	c.missing--
	return win, true
}

func (c *checker) millis(s string) (int64, bool) {
	t, err := time.Parse(time.RFC3339, s)
	return t.Sub(c.base).Milliseconds(), err == nil && len(s) == len(layout)
}
