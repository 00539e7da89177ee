package sorted

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestIntegersAgreeWithAMapThroughFailuresAndReloads(t *testing.T) {
	for seed, limit := range []int{150, 150, 600, 1 << 20} {
		r, site := rand.New(rand.NewPCG(uint64(seed), 1)), newTestForest(t, limit, nil).site
		g, stored := NewIntegers(site, site.Store, "i"), Codec{Integers: true}
		reloaded := func(s *Set) *Set {
			data, _ := stored.Append(nil, s)
			data, _ = Relink(data, func(id int64) int64 { return id })
			back, err := stored.Decode(data)
			if err != nil || len(data) > limit {
				t.Fatalf("seed %d: a node of %d bytes gives %v", seed, len(data), err)
			}
			return back
		}
		var sets [2]*Set
		want := [2]map[int64]bool{{}, {}}
		for step := range 2000 {
			side, fails, burst := r.IntN(2), r.IntN(5) == 0, make([]int64, 1+r.IntN(4))
			next := sets[side]
			why := site.Try(func() {
				for i := range burst {
					burst[i] = (r.Int64N(2048) - 1024) << (53 * (seed % 2))
					next = g.Add(next, burst[i])
				}
				if fails && step%10 == 0 {
					g.Union(next, sets[1-side])
				}
				if fails {
					panic("user code")
				}
			})
			if (why != nil) != fails {
				t.Fatalf("seed %d, step %d: %v", seed, step, why)
			}
			for i := 0; !fails && i < len(burst); i++ {
				sets[side], want[side][burst[i]] = next, true
			}
			if step%700 == 699 {
				site.Must(func() { sets = [2]*Set{g.Union(sets[0], sets[1])} })
				maps.Copy(want[0], want[1])
				clear(want[1])
			}
			if step%20 != 0 {
				continue
			}
			sets[side] = reloaded(sets[side])
			g.forest.nodes.Table.Scan(nil, func(_ []byte, n **Set) bool {
				*n = reloaded(*n)
				return true
			})
			var got []int64
			g.each(sets[side], func(n int64) { got = append(got, n) })
			if !slices.Equal(got, slices.Sorted(maps.Keys(want[side]))) || sets[side].Distinct() != int64(len(got)) {
				t.Fatalf("seed %d, step %d: the set has %d and counts %d, want %d", seed, step, len(got), sets[side].Distinct(), len(want[side]))
			}
		}
		g.Release(sets[0])
		if g.Release(sets[1]); *g.forest.lastID < 10 || len(g.forest.nodes.Table.Keys(nil)) > 0 {
			t.Errorf("seed %d: %d of %d nodes are left", seed, len(g.forest.nodes.Table.Keys(nil)), *g.forest.lastID)
		}
	}
}
