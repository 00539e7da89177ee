package windowstore

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

type countingReplica struct {
	*changelog.Memory
	reads int
}

func (r *countingReplica) Get(key []byte) ([]byte, error) {
	r.reads++
	return r.Memory.Get(key)
}

type fixture struct {
	replica *countingReplica
	pool    budget.Pool
	account *budget.Account
	store   *Store
	table   *Table[int64]
	drain   *Sweep[int64]
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{replica: &countingReplica{Memory: changelog.NewMemory()}}
	f.pool = budget.Pool{Size: 1 << 30, Limits: budget.Limits{KeyBytes: 100, ValueBytes: 100, Entries: 1 << 20}}
	f.reopen(t)
	return f
}

func (f *fixture) reopen(t *testing.T) {
	if f.account != nil {
		f.account.Close()
	}
	f.account = &budget.Account{Pool: &f.pool}
	var err error
	if f.store, err = Open("step", "shape", f.replica, f.account); err != nil {
		t.Fatal(err)
	}
	f.table = NewTable(f.store, "t", codec.Int64, true)
	f.drain = f.table.Drain(8)
}

func (f *fixture) commit() (records int) {
	f.store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
		f.replica.Apply(key, value)
		records++
	}})
	return records
}

func (f *fixture) put(at int64, key string, value int64) {
	v, _ := f.table.Edit(wire.AppendTime(nil, at), []byte(key))
	*v = value
}

type place struct {
	at  int64
	key string
}

func TestTableAgreesWithAMap(t *testing.T) {
	for seed := range uint64(200) {
		r, f := rand.New(rand.NewPCG(seed, 0)), newFixture(t)
		model, committed := map[place]int64{}, map[place]int64{}
		commit := func() {
			f.commit()
			if committed = maps.Clone(model); r.IntN(2) == 0 {
				f.store.Evict()
			}
		}
		for step := range int64(400) {
			p := place{r.Int64N(8) - 4, strings.Repeat("k", r.IntN(2)*30) + fmt.Sprint(r.IntN(12))}
			group := wire.AppendTime(nil, p.at)
			switch op := r.IntN(40); {
			case op < 18:
				f.put(p.at, p.key, step)
				model[p] = step
			case op < 24:
				f.table.Delete(group, []byte(p.key))
				delete(model, p)
			case op < 31:
				want, ok := model[p]
				peeked, peekOK := f.table.Peek(group, []byte(p.key))
				if got := f.table.Get(group, []byte(p.key)); ok != (got != nil) || ok != peekOK || ok && (*got != want || peeked != want) {
					t.Fatalf("seed %d: %v is %v, want %d (%v)", seed, p, got, want, ok)
				}
			case op < 33:
				var got, want []string
				f.table.Scan(group, func(key []byte, _ *int64) bool { got = append(got, string(key)); return true })
				for q := range model {
					if q.at == p.at {
						want = append(want, q.key)
					}
				}
				if slices.Sort(want); !slices.Equal(got, want) {
					t.Fatalf("seed %d: scanned %v, want %v", seed, got, want)
				}
			case op < 35:
				f.pool.Size = int64(r.IntN(2)) << 30
				last := wire.NoTime
				for !f.drain.Through(p.at, func(group, key []byte, value *int64) {
					q := place{wire.Time(group), string(key)}
					if want, ok := model[q]; !ok || *value != want || q.at < last {
						t.Fatalf("seed %d: drained %v = %d after %d", seed, q, *value, last)
					}
					delete(model, q)
					last = q.at
				}) {
					commit()
				}
				f.pool.Size = 1 << 30
				first := wire.EndOfTime
				for q := range model {
					first = min(first, q.at)
				}
				if got := f.drain.First(); got != first || first <= p.at {
					t.Fatalf("seed %d: after draining through %d the first is %d, want %d", seed, p.at, got, first)
				}
			case op < 39:
				commit()
			default:
				f.reopen(t)
				model = maps.Clone(committed)
			}
		}
		f.commit()
		if f.store.Evict(); f.account.Entries != int64(len(model)) || f.pool.Used != f.account.Pinned {
			t.Fatalf("seed %d: %d entries for %d, and %d bytes in an empty cache", seed, f.account.Entries, len(model), f.pool.Used)
		}
	}
}

func TestAPassReachesEveryEntryOfAGroupLargerThanMemory(t *testing.T) {
	f := newFixture(t)
	for i := range 5000 {
		if f.put(7, fmt.Sprint(i), 0); i == 3000 {
			f.commit()
			f.store.Evict()
		}
	}
	f.pool.Size = 50_000
	pass, changed := f.table.Pass(8, wire.NoTime), 0
	for !pass.Through(7, func(group, key []byte, value *int64) {
		if *value == 0 {
			f.put(wire.Time(group), string(key), 1)
			changed++
		}
	}) {
		f.commit()
		f.store.Evict()
	}
	if changed != 5000 {
		t.Errorf("%d entries were changed", changed)
	}
}

func TestOnlyWhatOutlivesACommitIsLogged(t *testing.T) {
	f := newFixture(t)
	for i := range int64(100) {
		f.put(1, "brief", i)
		f.put(2, "lasting", i)
	}
	f.table.Delete(wire.AppendTime(nil, 1), []byte("brief"))
	if first, second := f.commit(), f.commit(); first != 2 || second != 0 {
		t.Errorf("logged %d and then %d records, want the entry and the header, and then none", first, second)
	}
}

func TestANewWindowIsNeverLookedUpOnDisk(t *testing.T) {
	f := newFixture(t)
	f.put(1, "a", 1)
	f.commit()
	f.reopen(t)
	f.replica.reads = 0
	if f.put(2, "a", 1); f.replica.reads != 0 {
		t.Errorf("%d reads", f.replica.reads)
	}
}

func TestANewKeyIsSeldomLookedUpOnDisk(t *testing.T) {
	f := newFixture(t)
	const keys = 4000
	var most int64
	for window := range int64(20) {
		f.replica.reads = 0
		for i := range keys {
			if f.put(window, fmt.Sprint(i), 1); i%400 == 399 {
				f.commit()
				f.store.Evict()
			}
		}
		if f.replica.reads > keys/20 {
			t.Fatalf("window %d: %d reads for %d new keys", window, f.replica.reads, keys)
		}
		if f.table.Get(wire.AppendTime(nil, window), []byte("7")) == nil {
			t.Fatalf("window %d: an evicted key is gone", window)
		}
		f.drain.Through(window, func(_, _ []byte, _ *int64) {})
		most = max(most, f.account.Pinned)
	}
	if most > 8*keys {
		t.Errorf("the filters grew to %d bytes", most)
	}
}

func TestLimits(t *testing.T) {
	f := newFixture(t)
	if err := fault.Catch(func() { f.put(1, strings.Repeat("k", 200), 1) }); err == nil || !strings.Contains(err.Error(), "shorter key") {
		t.Errorf("a long key gave %v", err)
	}
	f.pool.Limits.Entries = 1
	if err := fault.Catch(func() { f.put(1, "a", 1); f.put(1, "b", 1) }); !errors.Is(err, wire.ErrStateLimit) {
		t.Errorf("too many entries gave %v", err)
	}
	f.pool.Limits.ValueBytes = 7
	if err := fault.Catch(func() { f.commit() }); !errors.Is(err, wire.ErrStateLimit) {
		t.Errorf("a large value gave %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add([]byte("\x01\x06shape\x02\x01\x02"), []byte("\x01\x02t\x09\x80\x00\x00\x00\x00\x00\x00\x01a"), append([]byte{0}, make([]byte, 8)...))
	f.Fuzz(func(t *testing.T, header, key, value []byte) {
		replica := changelog.NewMemory()
		replica.Apply(key, value)
		replica.Apply([]byte{0}, header)
		err := fault.Catch(func() {
			if store, err := Open("step", "shape", replica, &budget.Account{Pool: &budget.Pool{Size: 1 << 20}}); err == nil {
				NewTable(store, "t", codec.Int64, true).Drain(8).Through(wire.EndOfTime, func(_, _ []byte, _ *int64) {})
			}
		})
		if err != nil && bytes.HasPrefix([]byte(err.Error()), []byte("panic")) {
			t.Fatal(err)
		}
	})
}
