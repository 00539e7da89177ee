package runtime

import (
	"context"
	"slices"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/rescale"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// move copies the state of an instance that has drained, and switches to the copy.
func (r *rescaler) move(ctx context.Context, in *Instance, membership cluster.Membership) error {
	returns, err := in.returnsEnds(ctx)
	if err != nil {
		return err
	}
	offsets, err := in.committedOffsets(ctx)
	if err != nil {
		return err
	}
	return r.Disk.Snapshot(func(view disk.View) error {
		m := &rescale.Move{From: r.from, To: r.to, Replica: view.Replica, Partitioners: r.partitioners, Cuts: r.cuts, Returns: returns}
		entries, err := m.Check()
		if err != nil {
			return err
		}
		cfg := r.Config
		cfg.Plan, cfg.Workers = r.to.Plan, 1
		next := New(cfg)
		if err := next.prepare(ctx); err != nil { // which creates the topics
			return err
		}
		if rescale.Differs(r.to, rescale.Side{Plan: next.Plan, Layout: next.catalog.layout}) {
			return ErrRestart
		}
		producer, err := r.Cluster.Producer(ctx, next.producerSpec(0))
		if err != nil {
			return err
		}
		c := &copier{env: r.env, producer: producer, membership: membership, offsets: offsets, total: entries, began: r.Host.Now()}
		if err = c.run(ctx, m); err != nil {
			// A new producer ends what this one has left open, which would hold up every reader.
			producer.Close()
			producer, _ = r.Cluster.Producer(ctx, next.producerSpec(0))
		}
		if producer != nil {
			producer.Close()
		}
		return err
	})
}

func (in *Instance) returnsEnds(ctx context.Context) (map[string]rescale.Returns, error) {
	returns := map[string]rescale.Returns{}
	for _, stage := range in.Plan.Stages {
		t, exists := in.news.read().returns[stage.Returns]
		if !exists {
			continue
		}
		partitions := make([]wire.Partition, t.Partitions)
		for n := range partitions {
			partitions[n] = wire.Partition{Topic: stage.Returns, Index: int32(n)}
		}
		ends, err := in.Cluster.ListOffsets(ctx, plan.Latest, partitions)
		if err != nil {
			return nil, err
		}
		returns[stage.Returns] = rescale.Returns{ID: t.ID[:], Ends: ends}
	}
	return returns, nil
}

// committedOffsets returns those of every input, to be committed again as they are.
func (in *Instance) committedOffsets(ctx context.Context) ([]task.Offset, error) {
	partitions := in.sourcePartitions(plan.Source, plan.Link, plan.Repartition)
	committed, err := in.Cluster.Committed(ctx, partitions, true)
	offsets := make([]task.Offset, len(committed))
	for i, c := range committed {
		if offsets[i] = (task.Offset{Partition: partitions[i], Offset: c.Offset, Metadata: c.Metadata}); c.Pending {
			return nil, rescale.ErrUnsettled
		}
	}
	return offsets, err
}

// A copier writes a move's records, in transactions that are short enough not to time out.
// Each has the old tasks' offsets, so the group refuses it if anyone else has joined, and
// whoever joins during the switch waits for its outcome.
type copier struct {
	*env
	producer   cluster.Producer
	membership cluster.Membership
	offsets    []task.Offset

	now, openedAt   int64
	unchecked       int // bytes since the clock was read
	written, total  int64
	began, loggedAt int64
}

func (c *copier) run(ctx context.Context, m *rescale.Move) error {
	c.loggedAt = c.began
	if err := c.begin(ctx); err != nil {
		return err
	}
	if err := m.State(func(out *wire.Output) { c.copy(ctx, out) }); err != nil {
		return err
	}
	rewinds, err := m.Rewinds()
	if err != nil {
		return err
	}
	c.offsets = slices.Clone(c.offsets) // the transaction that is open has the others
	for i, o := range c.offsets {
		if offset, ok := rewinds[o.Partition]; ok {
			c.offsets[i].Offset = offset
		}
	}
	if err := c.commitAndBegin(ctx); err != nil {
		return err
	}
	if err := m.Switch(func(out *wire.Output) { c.write(ctx, out) }); err != nil {
		return err
	}
	if err := c.commit(ctx); err != nil {
		return err
	}
	for _, stage := range m.To.Plan.Stages {
		c.Logger.Info("rescale: done", "stage", stage.Name, "from", m.From.Layout.Tasks[stage.Name], "to", m.To.Layout.Tasks[stage.Name])
	}
	return nil
}

func (c *copier) write(ctx context.Context, out *wire.Output) {
	out.Timestamp = c.now
	c.producer.Write(ctx, out)
}

func (c *copier) copy(ctx context.Context, out *wire.Output) {
	const checkEvery, recordOverhead = 32 << 10, 16
	c.write(ctx, out)
	if c.written, c.unchecked = c.written+1, c.unchecked+len(out.Key)+len(out.Value)+recordOverhead; c.unchecked < checkEvery {
		return
	}
	c.now, c.unchecked = c.Host.Now(), 0
	// Under a quota, even one buffer's worth may outlast a transaction.
	if c.now >= c.openedAt+c.SessionTimeout/8 || c.throttling().Until > c.now || ctx.Err() != nil {
		if err := c.commitAndBegin(ctx); err != nil {
			fault.Halt(err)
		}
	}
	if c.now >= c.loggedAt+progressLogEvery {
		c.loggedAt = c.now
		done := min(c.written, c.total)
		left := time.Duration(float64(c.now-c.began)*float64(c.total-done)/float64(c.written)) * time.Millisecond
		c.Logger.Info("rescale: copying the state", "percent", 100*done/max(c.total, 1), "entries", c.total, "time_left", left.Round(time.Second))
	}
}

func (c *copier) begin(ctx context.Context) error {
	err := c.producer.Begin(ctx, c.membership, c.offsets)
	c.now = c.Host.Now()
	c.openedAt = c.now
	return err
}

func (c *copier) commit(ctx context.Context) error {
	if _, err := c.producer.Flush(ctx); err != nil {
		return err
	}
	return c.producer.Commit(ctx)
}

func (c *copier) commitAndBegin(ctx context.Context) error {
	if err := c.commit(ctx); err != nil {
		return err
	}
	return c.begin(ctx)
}
