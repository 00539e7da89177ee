package operator

import (
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/pane"
	"github.com/panestream/panestream/internal/wire"
)

// A Combiner aggregates on-time records ahead of a repartition, so that one
// partial aggregate crosses it for each key, slice of time and commit. It keeps
// nothing past a commit, and so has no state of its own.
type Combiner[V any] interface {
	// Add takes a record under its new key, or reports that it must cross by itself.
	Add(key []byte, m *flow.Meta, value V) bool
	// Flush writes what it holds.
	Flush()
	Close()
}

// NewCombiner makes a combiner for the task that writes a repartition.
type NewCombiner[V any] func(site *flow.Site, write func(step string, key []byte, time, records int64, accumulator []byte)) Combiner[V]

// Combiner returns what the step offers to a repartition in front of it, or nil.
// Accumulators must be flat, so that a partial one is never too large to write.
func (w Window[V, A, R]) Combiner(step string) any {
	if !w.sharesSlices() || !IsFlat[A]() {
		return nil
	}
	agg, kind := w.Aggregate(nil), w.Policy.Kind
	return NewCombiner[V](func(site *flow.Site, write func(string, []byte, int64, int64, []byte)) Combiner[V] {
		return &combiner[V, A, R]{
			agg: agg, step: step, site: site, write: write, width: sliceWidth(kind), offset: kind.Offset,
			index: map[string]int{}, account: budget.Account{Pool: site.Pool},
		}
	})
}

type combiner[V, A, R any] struct {
	agg           Aggregate[V, A, R]
	step          string
	site          *flow.Site
	write         func(step string, key []byte, time, records int64, accumulator []byte)
	width, offset int64

	index    map[string]int // by slice and key
	partials []partial[A]
	account  budget.Account
	name     []byte
	encoded  []byte
}

type partial[A any] struct {
	name          string
	time, records int64
	acc           A
}

const (
	maxPartials     = 1 << 16 // beyond this, keys repeat too rarely to be worth the memory
	partialOverhead = 128
)

func (c *combiner[V, A, R]) Add(key []byte, m *flow.Meta, value V) bool {
	if key == nil || len(key) > c.site.Pool.Limits.KeyBytes || m.Time > wire.MaxEventTime {
		return false
	}
	c.name = append(wire.AppendTime(c.name[:0], pane.Floor(m.Time, c.width, c.offset)), key...)
	// The accumulator is flat, so if Add fails it has changed nothing.
	if i, ok := c.index[string(c.name)]; ok {
		p := &c.partials[i]
		p.acc = c.agg.Add(p.acc, value)
		p.records++
		c.site.Touch()
		return true
	}
	p := partial[A]{name: string(c.name), time: m.Time, records: 1, acc: c.agg.Add(c.agg.Zero(), value)}
	c.site.Describe(c.site.Topic) // so that Flush, at the commit, need not wait for it
	if len(c.partials) == maxPartials {
		c.Flush()
	}
	c.index[p.name], c.partials = len(c.partials), append(c.partials, p)
	c.account.Add(int64(len(p.name) + partialOverhead))
	c.site.Touch()
	c.site.Unsealed = true
	return true
}

func (c *combiner[V, A, R]) Flush() {
	if len(c.partials) == 0 {
		return
	}
	defer flow.Suspect(c.site.Name)
	c.site.Touch()
	for _, p := range c.partials {
		c.encoded = flow.Encode(c.encoded[:0], c.agg.State, p.acc, "accumulator")
		c.name = append(c.name[:0], p.name[8:]...)
		c.write(c.step, c.name, p.time, p.records, c.encoded)
		delete(c.index, p.name)
	}
	clear(c.partials)
	c.partials = c.partials[:0]
	c.account.Close()
}

func (c *combiner[V, A, R]) Close() { c.account.Close() }
