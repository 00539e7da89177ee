package aggregation

import (
	"math"
	"slices"
	"unsafe"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Combiner aggregates on-time records ahead of a repartition, so that one
// partial aggregate crosses it for each key, slice of time and commit. It keeps
// nothing past a commit, and so has no state of its own.
type Combiner[V any] struct {
	Partials Partials
	Value    *V
}

// Partials is a Combiner without its types.
type Partials interface {
	// Add takes the Bound's value under its new key, or reports that it must cross by itself.
	Add(key []byte, m *flow.Meta) bool
	// Flush writes what it holds.
	Flush()
	Close()
}

// WritePartial sends the aggregate of some records to a step behind a repartition.
type WritePartial func(step string, key []byte, time, records int64, accumulator []byte)

// NewCombiner makes a combiner for the task that writes a repartition.
type NewCombiner[V any] func(*flow.Site, WritePartial) Combiner[V]

// Combiner returns what the step offers to a repartition in front of it, or nil.
// Accumulators must be flat, so that a partial one is never too large to write.
func (w Window[V, R]) Combiner(step string, f *Fold) any {
	if !w.Windows.slices(f) && !w.Windows.goesByClock(f) || !f.Commutative || !f.flat {
		return nil
	}
	return NewCombiner[V](func(site *flow.Site, write WritePartial) Combiner[V] {
		agg := w.Aggregate(nil, nil)
		return Combiner[V]{agg.container.combiner(w.Windows, step, site, &agg.Fold, write), &agg.Value}
	})
}

func newCombiner[A any](kind triggering.Kind, step string, site *flow.Site, agg *accumulators[A], write WritePartial) *combiner[A] {
	c := &combiner[A]{agg: agg, step: step, site: site, write: write, slicer: newSlicer(kind), account: budget.Account{Pool: site.Pool}}
	if c.awaited = kind.Global; kind.Global {
		c.slicer = slicer{width: globalSlice}
	}
	return c
}

// globalSlice bounds how far a partial's time is from its records', by which an empty global window lapses.
const globalSlice = 60_000

// goesByClock reports of the global window that neither the number of records nor their times decide what it emits, or when.
func (w Windows) goesByClock(agg *Fold) bool {
	p := w.Policy
	return p.Kind.Global && p.TTL == 0 && agg.Merges && !w.Signed && !w.Signalled &&
		!slices.ContainsFunc(p.Trigger.Leaves(), (*triggering.Node).HeedsEachRecord)
}

type combiner[A any] struct {
	agg     *accumulators[A]
	step    string
	site    *flow.Site
	write   WritePartial
	slicer  slicer
	awaited bool // by a trigger, so partials are as pressing as records

	partials *windowstore.Table[partial[A]] // by slice and key, or nil
	all      *windowstore.Sweep[partial[A]]
	count    int
	account  budget.Account
	slice    [8]byte
	encoded  []byte
}

type partial[A any] struct {
	time, records int64
	acc           A
}

const (
	maxPartials     = 1 << 16 // beyond this, keys repeat too rarely to be worth the memory
	partialOverhead = 128
	keptPartials    = 64 // a table that held more is not kept, since nothing would account for it
)

func (c *combiner[A]) Add(key []byte, m *flow.Meta) bool {
	if key == nil || len(key) > c.site.Pool.Limits.KeyBytes || m.Time > wire.MaxEventTime {
		return false
	}
	if c.count == maxPartials {
		c.Flush()
	}
	if c.partials == nil {
		c.partials = windowstore.NewTable[partial[A]](scratchStore(c.step, c.site.Pool.Limits.KeyBytes), "", nil, true)
		c.all = c.partials.Drain(len(c.slice))
	}
	// The accumulator is flat, so if Add fails it leaves at most a partial of no records.
	p, created := c.partials.Edit(wire.AppendTime(c.slice[:0], c.slicer.startOf(m.Time)), key)
	if created {
		c.count++
		c.account.Add(int64(len(key)+partialOverhead+c.agg.boxBytes) + int64(unsafe.Sizeof(p.acc)))
		c.site.Unsealed, c.site.Due = true, c.site.Due || c.awaited
	}
	if p.records == 0 {
		c.site.Describe(c.site.Topic) // so that flush, at the commit, need not wait for it
		p.time, p.acc = m.Time, c.agg.zero()
	}
	c.agg.add(&p.acc, false)
	if p.records++; c.awaited {
		p.time = max(p.time, m.Time)
	}
	return true
}

// scratchStore returns a store that is never logged, and whose memory its user accounts for.
func scratchStore(step string, keyBytes int) *windowstore.Store {
	pool := &budget.Pool{Size: math.MaxInt64, Limits: budget.Limits{KeyBytes: keyBytes, Entries: math.MaxInt64}}
	store, err := windowstore.Open(step, "", changelog.NewMemory(), &budget.Account{Pool: pool})
	if err != nil {
		fault.Halt(err)
	}
	return store
}

func (c *combiner[A]) Flush() {
	if c.count == 0 {
		return
	}
	c.all.Through(wire.EndOfTime, func(_, key []byte, p *partial[A]) {
		if p.records > 0 && fault.Catch(func() {
			c.encoded = flow.Encode(c.encoded[:0], codec.Codec[A](c.agg), p.acc, "accumulator")
			c.write(c.step, key, p.time, p.records, c.encoded)
		}) != nil { // which of its records is to blame shows only when they cross one by one
			panic(flow.Restart{Step: c.site.Name})
		}
	})
	if c.count > keptPartials {
		c.partials, c.all = nil, nil
	}
	c.count = 0
	c.account.Close()
}

func (c *combiner[A]) Close() { c.account.Close() }
