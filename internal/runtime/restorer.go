package runtime

import (
	"context"
	"errors"
	"slices"

	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/wire"
)

const (
	// flushInterval is the longest that copied records wait to be written.
	flushInterval = 1000
	// sweepInterval is how often unused copies are looked for, and unusedFor how old they must be.
	sweepInterval = 60_000
	unusedFor     = 3_600_000
)

// A restorer copies changelogs to the disk, beside the workers: for tasks that
// are about to run, for standbys, and for global tables.
//
// It writes a task's copies only while the slot's phase is copying, and a worker
// only while it is running. Each write carries checkpoints for exactly what it holds,
// so a copy is a prefix of its changelog at whatever moment the process dies.
type restorer struct {
	*env
	table *taskTable

	batch     disk.Batch
	copies    []*copySet
	global    *copySet
	queue     restoreQueue
	retry     backoff
	flushedAt int64
	sweptAt   int64
}

// A copySet is the mirrors of one task, or of all global tables.
type copySet struct {
	slot    *slot
	ticket  int
	active  bool
	opening opening
	mirrors []*mirror
	queued  bool // behind other large restores
	began   int64
}

func newRestorer(e *env, table *taskTable) *restorer {
	queue := restoreQueue{large: e.Memory.Restore / bytesPerOffset}
	return &restorer{env: e, table: table, batch: e.Disk.NewBatch(), queue: queue, sweptAt: e.Host.Now()}
}

func (r *restorer) run(ctx context.Context) error {
	defer func() { r.each(func(m *mirror) { m.feed.Close() }) }()
	err := r.persist(ctx, func() error { return r.openGlobals(ctx) })
	for err == nil && ctx.Err() == nil {
		var worked bool
		worked, err = r.step(ctx)
		if err == nil && !worked {
			r.wait(ctx)
		}
	}
	if err != nil {
		return err
	}
	return r.flush()
}

func (r *restorer) wait(ctx context.Context) {
	deadline := r.sweptAt + sweepInterval
	if r.retry.until > 0 {
		deadline = r.retry.until
	}
	if r.batch.Size() > 0 {
		deadline = min(deadline, r.flushedAt+flushInterval)
	}
	if r.queue.waiting {
		deadline = min(deadline, r.queue.reviewedAt+queueReview)
	}
	began := r.Host.Now()
	r.table.wakeRestorer.Wait(ctx, deadline)
	r.queue.idle += r.Host.Now() - began
}

func (r *restorer) each(f func(*mirror)) {
	for _, c := range r.sets() {
		for _, m := range c.mirrors {
			f(m)
		}
	}
}

func (r *restorer) sets() []*copySet {
	if r.global == nil {
		return r.copies
	}
	return append([]*copySet{r.global}, r.copies...)
}

func (r *restorer) step(ctx context.Context) (worked bool, err error) {
	if err := r.reconcile(ctx); err != nil {
		return false, err
	}
	began := r.Host.Now()
	r.queue.admit(r.copies, began)
	sets := r.sets()
	// Standbys give way to tasks that wait to run.
	slices.SortStableFunc(sets, func(a, b *copySet) int { return b.urgency() - a.urgency() })
	arrived, urgent := false, false
	for _, c := range sets {
		if urgent && c.urgency() == 0 {
			break
		}
		if c.queued {
			continue
		}
		for _, m := range c.mirrors {
			moved, err := r.pull(ctx, c, m)
			if err != nil {
				return false, err
			}
			if err := r.mendMirror(c, m, moved); err != nil {
				return false, err
			}
			worked, urgent = worked || moved, urgent || moved && c.urgency() > 0
		}
		arrived = arrived || c.arrived()
	}
	// Flushing comes before publishing, which counts only what is stored. A set that
	// has arrived is flushed at once, since its task or its readers are waiting.
	if now := r.Host.Now(); arrived || now >= r.flushedAt+flushInterval {
		err = r.flush()
	}
	if !urgent { // busy standbys must not hide that the queue's head is stuck
		r.queue.idle += r.Host.Now() - began
	}
	if err == nil {
		r.publish()
		err = r.sweep()
	}
	return worked, err
}

func (c *copySet) urgency() int {
	if c.active || c.slot == nil {
		return 1
	}
	return 0
}

// arrived reports that the set has read all that there is, and not yet written it.
func (c *copySet) arrived() bool {
	return !slices.ContainsFunc(c.mirrors, func(m *mirror) bool { return m.position < m.target }) &&
		slices.ContainsFunc(c.mirrors, func(m *mirror) bool {
			return m.position > m.stored.Offset && (m.stored.Offset < m.target || m.position >= m.feed.End())
		})
}

// reconcile stops the copies that the slots no longer call for, and starts those that they do.
func (r *restorer) reconcile(ctx context.Context) error {
	var stale, wanted []*copySet
	r.table.locked(func() {
		current := make(map[*slot]bool, len(r.copies))
		for _, c := range r.copies {
			current[c.slot] = c.ticket == c.slot.ticket && c.slot.phase == copying
			if !current[c.slot] {
				stale = append(stale, c)
			}
		}
		for _, s := range r.table.slots {
			if s.role != Unassigned && s.phase == copying && !current[s] && r.table.state != Stopping {
				wanted = append(wanted, &copySet{slot: s, ticket: s.ticket, active: s.role == Active})
			}
		}
	})
	// The batch may hold records of the stale sets. They must be written while their
	// mirrors can still add the checkpoints, from which new mirrors will read on.
	if len(stale) > 0 {
		if err := r.flush(); err != nil {
			return err
		}
		r.stop(stale)
	}
	if len(wanted) == 0 {
		r.retry.succeeded()
	}
	if len(wanted) == 0 || r.Host.Now() < r.retry.until {
		return nil
	}
	switch err := r.begin(ctx, wanted); {
	case err == nil:
		r.retry.succeeded()
	case final(err):
		return err
	case errors.Is(err, errPending):
		r.retry.pause = min(r.retry.pause, 100)
		r.retry.failed(r.Host.Now())
	default:
		r.backOff(ctx, &r.retry, err)
	}
	return nil
}

func (r *restorer) stop(sets []*copySet) {
	for _, c := range sets {
		for _, m := range c.mirrors {
			m.feed.Close()
		}
	}
	r.copies = slices.DeleteFunc(r.copies, func(c *copySet) bool { return slices.Contains(sets, c) })
}

// publish reports progress, and hands over the tasks that are restored.
func (r *restorer) publish() {
	now := r.Host.Now()
	var done []*copySet
	var estimate forecast
	r.table.mu.Lock()
	if progress, complete := r.global.progress(now); !r.table.globalsLoaded {
		r.table.globals, r.table.globalsLoaded = progress, complete
		if complete {
			r.table.wakeWorkers()
		}
	}
	for _, c := range r.copies {
		s := c.slot
		// The role has changed since reconcile, so these targets and offsets may be out of date.
		if c.ticket != s.ticket {
			continue
		}
		var complete bool
		s.restore, complete = c.progress(now)
		s.restore.TimeLeft = estimate.timeLeft(c, s.restore)
		if c.active && complete {
			// The hand-over: from here on the restorer leaves these copies alone.
			s.phase, s.opening, done = restored, c.opening, append(done, c)
		}
		// A standby that has once drawn level can do so again.
		if warm := !c.active && (complete || s.restore.Left <= r.WarmLag); warm && !s.warm {
			s.warm = true
			r.table.wakeMember.Notify()
		}
	}
	if len(done) > 0 {
		r.table.wakeWorkers()
	}
	r.table.mu.Unlock()
	r.stop(done)
}

// sweep drops the copies that nothing here has used for long.
func (r *restorer) sweep() error {
	now := r.Host.Now()
	if now < r.sweptAt+sweepInterval {
		return nil
	}
	r.sweptAt = now
	used := map[wire.Partition]bool{}
	assigned := false
	r.table.locked(func() {
		assigned = r.table.assignment.Fingerprint == r.catalog.topology.Fingerprint
		for _, s := range r.table.slots {
			for _, p := range s.changelogs {
				used[p] = s.role != Unassigned || s.phase != copying
			}
		}
	})
	r.each(func(m *mirror) { used[m.partition], used[m.into] = true, true })
	var unused []wire.Partition
	for _, p := range r.Disk.Partitions() {
		if c, _ := r.Disk.Checkpoint(p); assigned && !used[p] && now-c.CaughtUpAt > unusedFor {
			unused = append(unused, p)
			if _, changelog := used[p]; !changelog { // it may have been a global table
				unused = append(unused, GlobalTable(p.Topic))
			}
		}
	}
	if len(unused) == 0 {
		return nil
	}
	r.Logger.Info("dropping local state that this instance no longer uses")
	return r.Disk.Drop(unused...)
}
