package windowstore

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/wire"
)

// stored returns the replica's entries in a table.
func (f *fixture) stored(t *testing.T, table string) map[place]bool {
	all, prefix := map[place]bool{}, changelog.AppendTable(nil, table)
	if err := f.replica.Scan(prefix, wire.Successor(prefix), func(key, _ []byte) bool {
		_, group, member, _ := changelog.ParseKey(key)
		all[place{wire.Time(group), string(member)}] = true
		return true
	}); err != nil {
		t.Fatal(err)
	}
	return all
}

func TestPostponedTombstonesComeInTheNextCommit(t *testing.T) {
	f := newFixture(t)
	closer := f.table.Closer(8)
	for i := range 100 {
		f.put(1, fmt.Sprint(i), 0)
	}
	f.commit()
	closer.Through(1, func(_, _ []byte, _ *int64) {})
	closer.Postpone()
	if records := f.commit(); records != 2 || !f.store.Changed() || f.account.Entries != 0 {
		t.Errorf("%d records, want a mark and the header; %d entries", records, f.account.Entries)
	}
	closer.Postpone()
	if records := f.commit(); records != 102 || f.store.Changed() {
		t.Errorf("%d records, want the tombstones, the mark's and the header", records)
	}
}

func TestAClosedEntryIsVisitedOnceThroughCrashes(t *testing.T) {
	for seed := range uint64(300) {
		r, f := rand.New(rand.NewPCG(seed, 0)), newFixture(t)
		closer := f.table.Closer(8)
		model, committed := map[place]bool{}, map[place]bool{}
		var now, committedAt int64
		commit := func() {
			if r.IntN(4) > 0 {
				closer.Postpone()
			}
			f.commit()
			committed, committedAt = maps.Clone(model), now
			shown, dead := f.stored(t, "t"), f.store.ClosedThrough("t")
			if !f.store.Changed() && dead != wire.NoTime {
				t.Fatalf("seed %d: a store without changes has a mark", seed)
			}
			if maps.DeleteFunc(shown, func(p place, _ bool) bool { return p.at <= dead }); !maps.Equal(shown, model) {
				t.Fatalf("seed %d: the replica shows %v, want %v", seed, shown, model)
			}
			if r.IntN(2) == 0 {
				f.store.Evict()
			}
		}
		advance := func() bool {
			return closer.Through(now, func(group, key []byte, _ *int64) {
				p := place{wire.Time(group), string(key)}
				if !model[p] {
					t.Fatalf("seed %d: %v was closed again", seed, p)
				}
				delete(model, p)
			})
		}
		for range 200 {
			switch op := r.IntN(20); {
			case op < 9:
				p := place{now + 1 + r.Int64N(3), fmt.Sprint(r.IntN(6))}
				f.put(p.at, p.key, 0)
				model[p] = true
			case op < 14:
				now += r.Int64N(2)
				f.pool.Size = int64(min(1, r.IntN(3))) << 30
				advance()
				f.pool.Size = 1 << 30
			case op < 18:
				commit()
			default:
				f.reopen(t)
				closer, model, now = f.table.Closer(8), maps.Clone(committed), committedAt
			}
		}
		for advance(); f.store.Changed(); {
			commit()
		}
		if f.reopen(t); f.account.Entries != int64(len(model)) || !maps.Equal(f.stored(t, "t"), model) {
			t.Fatalf("seed %d: %d entries are counted, and %v stored; want %v", seed, f.account.Entries, f.stored(t, "t"), model)
		}
	}
}
