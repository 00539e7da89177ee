package runtime

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const (
	// statusInterval is how often a worker looks up from its tasks.
	statusInterval = 100
	// leaveTimeout is how long a task that must go may wait for outside calls.
	leaveTimeout = 5000
	// turnLength is how long a task may keep the worker to finish a large batch.
	turnLength = 50
)

// A worker runs some tasks on one goroutine, and commits them in one
// transaction at a time.
type worker struct {
	*env
	table *taskTable
	news  *inputNews
	index int

	// Other goroutines touch only these.
	wake      Signal
	described Signal      // the sources were, for a commit
	dirty     atomic.Bool // the table or the news has changed
	stall     stall       // under taskTable.mu

	set         *task.Set
	jobs        []*job
	turn        int // the job to run first
	lead        int // the job that is first to be lent turns
	jobsSession int // the session in which the jobs were opened
	stopping    bool
	readers     map[wire.Partition]disk.Reader
	globals     map[string]disk.Reader

	told       map[string]task.TopicInfo // what the set has heard of topics since its last commit
	trials     map[string]*trial         // by topic
	tried      bool                      // a record has been, since the last commit
	committing bool
	allowance  allowance

	producer    cluster.Producer
	limitsKnown int // the catalog's count of changes when the producer was made
	retry       backoff
	batch       disk.Batch
	pace        pace
	reportedAt  int64
	unreported  bool
	markedAt    int64
}

func newWorker(e *env, table *taskTable, news *inputNews, index int) *worker {
	stateful := slices.ContainsFunc(e.Plan.Stages, func(s *plan.Stage) bool { return s.Stateful })
	w := &worker{
		env: e, table: table, news: news, index: index, wake: e.Host.NewSignal(), batch: e.Disk.NewBatch(),
		readers: map[wire.Partition]disk.Reader{}, globals: map[string]disk.Reader{},
		described: e.Host.NewSignal(), told: map[string]task.TopicInfo{}, pace: pace{interval: e.CommitInterval, gathers: e.Gathering.on()},
		trials: map[string]*trial{}, allowance: newAllowance(e.workerCount, e.SessionTimeout, stateful),
	}
	for _, topic := range e.Plan.Globals {
		w.globals[topic] = &recaller{Reader: e.Disk.Reader(GlobalTable(topic))}
	}
	w.markedAt = e.Host.Now()
	return w
}

func (w *worker) taskConfig(ctx context.Context) task.Config {
	cfg := task.Config{
		Plan: w.Plan, Layout: w.catalog.layout, Memory: w.Memory.Tasks / int64(w.workerCount),
		Replica: func(p wire.Partition) changelog.Replica { return w.readers[p] },
		Global:  func(topic string, key []byte) ([]byte, error) { return w.globals[topic].Get(key) },
		Topic:   func(name string) (task.TopicInfo, error) { return w.describeTopic(ctx, name) },
		TopicID: func(name string) [16]byte { return w.catalog.topics[name].ID },
		Fits:    func(out *wire.Output) bool { return w.fits(ctx, out) },
		Try:     func(out *wire.Output) (wire.Reason, error) { return w.try(ctx, out) },
		Go: func(call func()) {
			w.Host.Go(func() {
				call()
				w.wake.Notify()
			})
		},
		Closes: true, Policies: w.Policies, Limits: w.Limits, IdleTimeout: w.IdleTimeout,
	}
	if w.drain != nil {
		cfg.Drain = &w.drain.Drain
	}
	if w.Batch != nil {
		cfg.Between = w.Batch.Between
	}
	return cfg
}

// startOver drops every task, and with them what they were told of topics.
func (w *worker) startOver(ctx context.Context) {
	w.close(func(*job) bool { return true })
	if w.set != nil {
		w.set.Close()
	}
	w.set, w.tried = task.NewSet(w.taskConfig(ctx)), false
	w.set.Allow(w.allowance.bytes)
	clear(w.told)
}

func (w *worker) run(ctx context.Context) error {
	w.startOver(ctx)
	defer func() {
		w.close(func(*job) bool { return true })
		w.set.Close()
		w.rest()
		w.disconnect()
	}()
	for ctx.Err() == nil {
		worked, err := w.step(ctx)
		w.rest()
		if err != nil {
			return err
		}
		if w.stopping && len(w.jobs) == 0 {
			return nil
		}
		if !worked {
			w.wait(ctx)
		}
	}
	return nil
}

// step does one round: tasks come and go, each has a turn, and a commit follows if one is due.
func (w *worker) step(ctx context.Context) (worked bool, err error) {
	// The flag is cleared before the table is read, so a change meanwhile sets it again.
	if w.dirty.Swap(false) {
		if err := w.reconcile(); err != nil {
			return false, err
		}
	}
	// Connecting comes before any work. It ends a transaction that a crash left open,
	// which keeps the restorer from handing that transaction's tasks over.
	if w.producer == nil && (!w.stopping || len(w.jobs) > 0) {
		err := w.connect(ctx)
		if w.producer == nil {
			// Tasks that must leave cannot commit, and their next owner is waiting.
			w.close(func(j *job) bool { return j.leaveBy != 0 })
			return false, err
		}
	}
	if worked, err = w.process(); err != nil {
		return false, err
	}
	w.askForSurvey()
	now := w.Host.Now()
	d := w.updatePace(now)
	if w.due(d, now, !worked) {
		committed, err := w.commit(ctx)
		if err != nil {
			return false, err
		}
		worked = worked || committed
	}
	// After the commit, so that a task that leaves has had the chance to keep its work.
	// Closing it without a commit is safe too: the next owner repeats that work.
	w.close(func(j *job) bool { return j.leaveBy != 0 && (!j.task.Changed() || now >= j.leaveBy) })
	if !worked || now >= w.reportedAt+statusInterval {
		err = w.report(ctx, now)
	}
	return worked, err
}

// connect takes the worker's transactional id, which ends whatever transaction
// this or an earlier process left open under it.
func (w *worker) connect(ctx context.Context) error {
	if w.Host.Now() < w.retry.until {
		return nil
	}
	// Read first, so that a change during the call makes renew replace this producer.
	w.limitsKnown = w.catalog.limitChanges()
	producer, err := w.Cluster.Producer(ctx, w.producerSpec(w.index))
	w.connected(err == nil)
	if final(err) {
		return err
	} else if err != nil {
		w.backOff(ctx, &w.retry, err)
		return nil
	}
	w.producer = producer
	return nil
}

func (w *worker) disconnect() {
	if w.producer != nil {
		w.producer.Close()
		w.producer = nil
	}
}

// renew replaces a producer that was made for other limits. No transaction may be open.
func (w *worker) renew(ctx context.Context) error {
	if w.producer != nil && w.limitsKnown == w.catalog.limitChanges() {
		return nil
	}
	w.disconnect()
	return w.connect(ctx)
}

// due reports whether to commit now.
func (w *worker) due(d demand, now int64, idle bool) bool {
	return w.set.Urgent() || d.at <= now && (now >= w.pace.busyAt || idle && w.pace.dueWhenIdle(now, d.results))
}

func (w *worker) process() (worked bool, err error) {
	now := w.Host.Now()
	for range w.jobs {
		w.turn %= len(w.jobs)
		j, busy := w.taker(w.jobs[w.turn]), false
		for until := now + turnLength; ; {
			did, err := j.task.Run(now)
			if err != nil {
				return false, err
			}
			j.backlogged = j.task.Backlogged()
			if !did {
				break
			}
			spent := w.Host.Now() - now
			worked, busy, j.served, now = true, true, true, now+spent
			j.spent, w.pace.spent = j.spent+spent, w.pace.spent+spent
			if !j.holding() || now >= until {
				break
			}
			d := w.updatePace(now)
			if w.due(d, now, false) { // the task keeps its turn
				return true, nil
			}
		}
		w.turn++
		if busy && w.set.Urgent() {
			break
		}
	}
	return worked, nil
}

// wait sleeps until there may be something to do.
func (w *worker) wait(ctx context.Context) {
	w.restFeeds(w.Host.Now())
	if w.producer == nil {
		w.wake.Wait(ctx, w.retry.until)
		return
	}
	now := w.Host.Now()
	d := w.updatePace(now)
	w.wake.Wait(ctx, w.deadline(d, now))
}

// deadline returns when a commit, a task or the status next needs the worker.
func (w *worker) deadline(d demand, now int64) int64 {
	deadline := max(d.at, min(w.pace.busyAt, w.pace.idleAt))
	for _, j := range w.jobs {
		deadline = min(deadline, j.task.Deadline())
		if j.leaveBy != 0 {
			deadline = min(deadline, j.leaveBy)
		}
	}
	if w.unreported {
		deadline = min(deadline, w.reportedAt+statusInterval)
	}
	return max(deadline, now+1)
}

// rest has the readers let go of their views of the disk, so that their next reads see its latest writes.
func (w *worker) rest() {
	for _, j := range w.jobs {
		for _, r := range j.readers {
			r.Rest()
		}
	}
	for _, r := range w.globals {
		r.Rest()
	}
}

// reconcile follows the slots: it opens tasks that are restored, and marks or
// closes those that are no longer this worker's.
func (w *worker) reconcile() error {
	var session int
	w.table.locked(func() { session = w.table.session })
	// Tasks of an earlier session are dropped without a commit: another instance may have run them.
	if session != w.jobsSession {
		w.close(func(*job) bool { return true })
		w.jobsSession = session
	}
	now := w.Host.Now()
	var fresh []*slot
	w.table.mu.Lock()
	w.stopping = w.table.state == Stopping
	for _, j := range w.jobs {
		if j.worker == w && !w.stopping {
			j.leaveBy = 0
		} else if j.leaveBy == 0 {
			j.leaveBy, w.pace.busyAt = now+leaveTimeout, now
		}
	}
	active, mine := 0, 0
	for _, s := range w.table.slots {
		if s.worker != nil {
			active++
		}
		if s.worker != w {
			continue
		}
		mine++
		// The session may have ended since it was read above. The worker has then been woken again.
		if s.phase == restored && w.table.globalsLoaded && !w.stopping && w.table.session == w.jobsSession {
			s.phase, s.session = running, w.jobsSession
			fresh = append(fresh, s)
		}
	}
	w.table.mu.Unlock()

	if mine > 0 {
		w.set.SetMemory(w.Memory.Tasks * int64(mine) / int64(active))
	}
	// Opening reads the disk, so it is done outside the lock. The slots are already
	// marked as running, which keeps the restorer off their copies.
	news := w.news.read()
	var errs []error
	for _, s := range fresh {
		errs = append(errs, w.open(s, news.limits))
	}
	for _, j := range w.jobs {
		j.limit(news.limits)
		errs = append(errs, w.attachReturns(j, news.returns[j.stage.Returns]))
		if news.survey != nil {
			j.task.Surveyed(news.survey)
		}
		if news.peersReadAt > j.followedAt && j.task.WantsPeers() {
			j.task.Follow(news.peers, news.peersReadAt)
			j.followedAt = news.peersReadAt
		}
	}
	return errors.Join(errs...)
}

// close drops tasks with whatever they have not committed, and hands their
// copies back to the restorer.
func (w *worker) close(which func(*job) bool) {
	w.jobs = slices.DeleteFunc(w.jobs, func(j *job) bool {
		if !which(j) {
			return false
		}
		j.task.Close()
		w.release(j)
		return true
	})
}
