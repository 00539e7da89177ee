package delivery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

const (
	batchRows, batchBytes = 4096, 1 << 20
	rowOverhead           = 128
	attemptTimeout        = 30 * time.Second
	firstBackoff          = 50
	longestBackoff        = 5000
)

// Build makes the step that reads a store's repartition topic, for one task.
func Build(site *flow.Site, store Store) flow.Operator {
	ctx, cancel := context.WithCancel(context.Background())
	c := &courier{
		site: site, store: store, ctx: ctx, account: budget.Account{Pool: site.Pool}, size: batchRows,
		began: site.Store.Number(0), written: site.Store.Number(0),
	}
	c.settled = *c.written
	return flow.Operator{
		In: flow.In(c.receive), Deadline: c.deadline, Tick: c.tick,
		// Offsets must not commit ahead of the store, or a crash would lose the rows between.
		Pending: func() bool { return len(c.queue) > 0 },
		Blocked: func() bool { return len(c.queue) >= 2*batchRows || c.account.Used >= 2*batchBytes },
		Stalled: func() error { return c.failure },
		// If this commit fails, the step is dropped before it can act on that.
		Seal: func() { c.settled = *c.written },
		Close: func() {
			cancel()
			c.account.Close()
		},
	}
}

// A courier has at most one batch on its way, which is the front of its queue.
type courier struct {
	site    *flow.Site
	store   Store
	ctx     context.Context
	account budget.Account

	began, written *int64 // stored
	settled        int64
	from           wire.Partition
	log            string

	queue    []wire.Record // as they were read, for their dead letters
	rows     []Row         // parallel to it
	size     int           // of the next batch; it shrinks while batches fail, since they may be too slow
	sending  bool
	returned atomic.Pointer[outcome]

	failure          error
	backoff, retryAt int64
}

type outcome struct {
	rows     int
	refusals []Refusal
	err      error
}

func (c *courier) receive(m *flow.Meta, row []byte) {
	r := m.Record
	if c.log == "" {
		// Offsets start again in a topic that is made anew, and not every broker gives topics
		// ids. The first record's timestamp is the same for whoever reads it, and tells them apart too.
		id, began := c.site.TopicID(m.From.Topic), cmp.Or(*c.began, r.Timestamp)
		c.from, *c.began, c.log = *m.From, began, fmt.Sprintf("%s/%d/%x/%d", m.From.Topic, m.From.Index, id, began)
	}
	data := slices.Concat(r.Key, r.Value)
	kept := wire.Record{Offset: r.Offset, Timestamp: r.Timestamp, Value: data[len(r.Key):]}
	if r.Key != nil {
		kept.Key = data[:len(r.Key):len(r.Key)]
	}
	c.queue, c.rows = append(c.queue, kept), append(c.rows, Row{r.Offset, data[len(data)-len(row):]}) // an envelope ends in its payload
	c.account.Add(bytesOf(&kept))
}

func bytesOf(r *wire.Record) int64 { return int64(len(r.Key) + len(r.Value) + rowOverhead) }

func (c *courier) deadline() int64 {
	switch {
	case c.returned.Load() != nil:
		return c.site.Now
	case c.sending || len(c.queue) == 0:
		return wire.EndOfTime
	}
	return c.retryAt
}

func (c *courier) tick() bool {
	if o := c.returned.Swap(nil); o != nil {
		c.settle(o)
	}
	if !c.sending && len(c.queue) > 0 && c.site.Now >= c.retryAt {
		c.send()
	}
	return true
}

func (c *courier) send() {
	n := 0
	for bytes := 0; n < min(len(c.rows), c.size) && bytes < batchBytes; n++ {
		bytes += len(c.rows[n].Data)
	}
	batch := Batch{Log: c.log, Rows: c.rows[:n:n], Written: *c.written, Settled: c.settled}
	c.sending = true
	c.site.Go(func() {
		ctx, cancel := context.WithTimeout(c.ctx, attemptTimeout)
		defer cancel()
		o := outcome{rows: n}
		if panicked := fault.Catch(func() { o.refusals, o.err = c.store.Write(ctx, batch) }); panicked != nil {
			o.err = panicked
		}
		c.returned.Store(&o)
	})
}

func (c *courier) settle(o *outcome) {
	name, _ := c.store.Describe()
	c.sending = false
	switch {
	case errors.Is(o.err, ErrBehind):
		fault.Halt(fmt.Errorf("%w: step %q: %s: %w", wire.ErrIncompatible, c.site.Name, name, o.err))
	case o.err != nil:
		c.failure, c.size = fmt.Errorf("%s cannot be written: %w", name, o.err), max(o.rows/2, 1)
		c.backoff = min(max(2*c.backoff, firstBackoff), longestBackoff)
		c.retryAt = c.site.Now + c.backoff
		return
	}
	for _, refusal := range o.refusals {
		if i, found := slices.BinarySearchFunc(c.rows[:o.rows], refusal.Offset, func(r Row, offset int64) int { return cmp.Compare(r.Offset, offset) }); found {
			c.site.Divert(flow.Letter{
				Meta: &flow.Meta{Key: c.queue[i].Key, Record: &c.queue[i], From: &c.from},
				Why:  fault.Rejection{Reason: wire.Unwritable, Err: fmt.Errorf("%s refused the row: %s", name, refusal.Reason)},
			})
		}
	}
	*c.written = c.rows[o.rows-1].Offset + 1
	for i := range o.rows {
		c.account.Add(-bytesOf(&c.queue[i]))
	}
	c.queue, c.rows = slices.Delete(c.queue, 0, o.rows), slices.Delete(c.rows, 0, o.rows)
	c.failure, c.backoff, c.size = nil, 0, min(4*c.size, batchRows)
}
