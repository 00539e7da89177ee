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
	*Instance
	index     int
	wake      Signal
	described Signal      // the sources were, for a commit
	dirty     atomic.Bool // the slots or the group have changed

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
	stall      stall // under Instance.mu

	producer    cluster.Producer
	limitsKnown int // the catalog's count of changes when the producer was made
	retry       backoff
	batch       disk.Batch
	pace        pace
	reportedAt  int64
	unreported  bool
	markedAt    int64
}

func newWorker(in *Instance, index, workers int) *worker {
	stateful := slices.ContainsFunc(in.Plan.Stages, func(s *plan.Stage) bool { return s.Stateful })
	w := &worker{
		Instance: in, index: index, wake: in.Host.NewSignal(), batch: in.Disk.NewBatch(),
		readers: map[wire.Partition]disk.Reader{}, globals: map[string]disk.Reader{},
		described: in.Host.NewSignal(), told: map[string]task.TopicInfo{}, pace: pace{interval: in.CommitInterval, gathers: in.Gathering.on()},
		trials: map[string]*trial{}, allowance: newAllowance(workers, in.SessionTimeout, stateful),
	}
	for _, topic := range in.Plan.Globals {
		w.globals[topic] = in.Disk.Reader(GlobalTable(topic))
	}
	w.markedAt = in.Host.Now()
	return w
}

func (w *worker) taskConfig(ctx context.Context) task.Config {
	cfg := task.Config{
		Plan: w.Plan, Layout: w.catalog.layout, Memory: w.Memory.Tasks / int64(len(w.workers)),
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
		if w.rest(); err != nil {
			return err
		}
		if w.stopping && len(w.jobs) == 0 {
			return nil
		}
		if !worked {
			w.restFeeds(w.Host.Now())
			w.wake.Wait(ctx, w.deadline())
		}
	}
	return nil
}

// step does one round: tasks come and go, each has a turn, and a commit follows if one is due.
func (w *worker) step(ctx context.Context) (worked bool, err error) {
	if w.dirty.Swap(false) {
		if err := w.reconcile(); err != nil {
			return false, err
		}
	}
	if w.producer == nil && (!w.stopping || len(w.jobs) > 0) {
		if err := w.connect(ctx); w.producer == nil {
			w.close(func(j *job) bool { return j.leaveBy != 0 })
			return false, err
		}
	}
	if worked, err = w.process(); err != nil {
		return false, err
	}
	w.askForSurvey()
	now := w.Host.Now()
	if w.due(now, !worked) {
		committed, err := w.commit(ctx)
		if err != nil {
			return false, err
		}
		worked = worked || committed
	}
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
	w.limitsKnown = w.catalog.limitChanges()
	producer, err := w.Cluster.Producer(ctx, w.producerSpec(w.index))
	if w.connected(err == nil); final(err) {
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
func (w *worker) due(now int64, idle bool) bool {
	d := w.demand(now)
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
			if j.backlogged = j.task.Backlogged(); !did {
				break
			}
			spent := w.Host.Now() - now
			worked, busy, j.served, now = true, true, true, now+spent
			j.spent, w.pace.spent = j.spent+spent, w.pace.spent+spent
			if !j.holding() || now >= until {
				break
			}
			if w.due(now, false) { // the task keeps its turn
				return true, nil
			}
		}
		if w.turn++; busy && w.set.Urgent() {
			break
		}
	}
	return worked, nil
}

func (w *worker) deadline() int64 {
	if w.producer == nil {
		return w.retry.until
	}
	now := w.Host.Now()
	deadline := max(w.demand(now).at, min(w.pace.busyAt, w.pace.idleAt))
	for _, j := range w.jobs {
		if deadline = min(deadline, j.task.Deadline()); j.leaveBy != 0 {
			deadline = min(deadline, j.leaveBy)
		}
	}
	if w.unreported {
		deadline = min(deadline, w.reportedAt+statusInterval)
	}
	return max(deadline, now+1)
}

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
	if w.locked(func() { session = w.session }); session != w.jobsSession {
		w.close(func(*job) bool { return true })
		w.jobsSession = session
	}
	now := w.Host.Now()
	var fresh []*slot
	w.mu.Lock()
	w.stopping = w.state == Stopping
	for _, j := range w.jobs {
		if j.worker == w && !w.stopping {
			j.leaveBy = 0
		} else if j.leaveBy == 0 {
			j.leaveBy, w.pace.busyAt = now+leaveTimeout, now
		}
	}
	active, mine := 0, 0
	for _, s := range w.slots {
		if s.worker != nil {
			active++
		}
		if s.worker != w {
			continue
		}
		if mine++; s.phase == restored && w.globalsLoaded && !w.stopping && w.session == w.jobsSession {
			s.phase, s.session = running, w.jobsSession
			fresh = append(fresh, s)
		}
	}
	peers, readAt, limits, survey, returns := w.peers, w.peersReadAt, w.limits, w.surveyed, w.returns
	w.mu.Unlock()

	if mine > 0 {
		w.set.SetMemory(w.Memory.Tasks * int64(mine) / int64(active))
	}
	var errs []error
	for _, s := range fresh {
		errs = append(errs, w.open(s, limits))
	}
	for _, j := range w.jobs {
		j.limit(limits)
		if errs = append(errs, w.attachReturns(j, returns[j.stage.Returns])); survey != nil {
			j.task.Surveyed(survey)
		}
		if readAt > j.followedAt && j.task.WantsPeers() {
			j.task.Follow(peers, readAt)
			j.followedAt = readAt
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
