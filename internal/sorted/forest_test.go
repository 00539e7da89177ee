package sorted

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/formattest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

func newTestForest(t *testing.T, valueBytes int, compare func(a, b *Item) int) *Forest {
	t.Helper()
	pool := &budget.Pool{Size: math.MaxInt64, Limits: budget.Limits{KeyBytes: 100, ValueBytes: valueBytes, Entries: math.MaxInt64}}
	store, err := windowstore.Open("step", "", changelog.NewMemory(), &budget.Account{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	return NewForest(&flow.Site{Context: &flow.Context{Pool: pool}, Store: store}, store, "o", compare)
}

func byData(a, b *Item) int { return bytes.Compare(a.Data, b.Data) }

func (f *Forest) list(s *Set) (all []string) {
	f.Each(s, func(it *Item) bool {
		all = append(all, slices.Repeat([]string{string(it.Data)}, int(it.Times))...)
		return true
	})
	return all
}

func TestASetAgreesWithASortedSliceThroughFailures(t *testing.T) {
	for seed := range uint64(4) {
		const limit = 2000
		r, f := rand.New(rand.NewPCG(seed, 1)), newTestForest(t, limit, [...]func(a, b *Item) int{byData, nil}[seed%2])
		var sets [2]*Set
		var want [2][]string
		for step := range 1500 {
			side, n := r.IntN(2), r.IntN(300)
			text := fmt.Sprintf("%03d", n) + strings.Repeat("x", n%7/6*490)
			removes := r.IntN(3) < step/500
			if removes && len(want[side]) > 0 && r.IntN(4) > 0 {
				text = want[side][r.IntN(len(want[side]))]
			}
			i, there := slices.BinarySearch(want[side], text)
			next, found, fails := sets[side], there, r.IntN(5) == 0
			why := f.site.Try(func() {
				if it := (&Item{Times: 1, Data: []byte(text)}); removes {
					next, found = f.Remove(next, it, nil)
				} else {
					next = f.Add(next, it)
				}
				if fails {
					f.Union(next, sets[1-side])
					panic("user code")
				}
			})
			switch {
			case (why != nil) != fails || found != there:
				t.Fatalf("seed %d, step %d: found %t, failed with %v", seed, step, found, why)
			case fails:
			case !removes:
				sets[side], want[side] = next, slices.Insert(want[side], i, text)
			case there:
				sets[side], want[side] = next, slices.Delete(want[side], i, i+1)
			}
			if step%400 == 399 {
				sets, want = [2]*Set{f.Union(sets[0], sets[1])}, [2][]string{slices.Sorted(slices.Values(slices.Concat(want[0], want[1])))}
			}
			if got := f.list(sets[side]); !slices.Equal(got, want[side]) || sets[side].Distinct() != int64(len(slices.Compact(got))) {
				t.Fatalf("seed %d, step %d: the set has %d distinct of %.3q, want %.3q", seed, step, sets[side].Distinct(), got, want[side])
			}
			if step%50 == 0 {
				f.nodes.Table.Scan(nil, func(_ []byte, n **Set) bool {
					if data, _ := (Codec{}).Append(nil, *n); len(data) > limit {
						t.Fatalf("seed %d: a node takes %d bytes", seed, len(data))
					}
					return true
				})
			}
		}
		f.Release(sets[0])
		if f.Release(sets[1]); *f.lastID < 50 || len(f.nodes.Table.Keys(nil)) > 0 {
			t.Errorf("seed %d: %d of %d nodes are left", seed, len(f.nodes.Table.Keys(nil)), *f.lastID)
		}
	}
}

func TestAChangeComparesLogarithmicallyManyItems(t *testing.T) {
	compared := 0
	f := newTestForest(t, 1<<20, func(a, b *Item) int { compared++; return byData(a, b) })
	var s *Set
	const n = 20_000
	for i := range n {
		f.site.Must(func() { s = f.Add(s, &Item{Times: 1, Data: fmt.Appendf(nil, "%06d", i)}) })
	}
	if compared > 20*n {
		t.Errorf("%d items took %d comparisons", n, compared)
	}
	moved := func(it *Item) bool { return string(it.Data) == "012345" }
	if s, found := f.Remove(s, &Item{}, moved); !found || s.Distinct() != n-1 || slices.Contains(f.list(s), "012345") {
		t.Errorf("an item that is out of its place was found: %t", found)
	}
	if why := f.site.Try(func() { f.Add(nil, &Item{Data: make([]byte, 1<<18+1)}) }); why == nil || why.Reason != wire.TooLarge {
		t.Errorf("an item that could overfill a node gives %v", why)
	}
}

var formats = []formattest.Format{
	formattest.Of[*Set](Codec{}, &Set{items: []*Item{{Time: -1, Times: 2, Data: []byte("a")}}, children: []int64{3, 4}, distinct: 5}, "010a020608"+"01040261"),
	formattest.Of[*Set](Codec{Integers: true}, &Set{integers: []int64{-1}, children: []int64{3, 4}, distinct: 5}, "010a020608"+"010000"),
}

func TestStoredFormatsKeepTheirBytes(t *testing.T) { formattest.KeepBytes(t, formats) }

func FuzzStoredFormats(f *testing.F) { formattest.Fuzz(f, formats, nil) }
