package runtime

import (
	"context"
	"errors"
	"sync"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/redact"
	"github.com/panestream/panestream/internal/wire"
)

// stopTimeout bounds the last commits of a clean stop.
const stopTimeout = 10_000

// ErrRestart ends a run because the topics are no longer as it found them. A new
// instance either fits them, or says why it cannot.
var ErrRestart = errors.New("the topics have changed")

// An Instance is one run of an application in one process. It starts and stops
// these goroutines, and answers for them to the outside. Each one owns the fields
// of its own type, has the [env], and shares only what is listed.
//
//	goroutine     job                                   shares
//	member        stays in the group, and sets roles    taskTable
//	restorer      copies changelogs to the disk         taskTable
//	worker (n)    runs tasks, and commits them          taskTable; reads inputNews
//	janitor       watches and purges topics             writes inputNews
//	peerFollower  reads other partitions' watermarks    writes inputNews
//	surveyor      finds out how far inputs reach        writes inputNews
//
// None calls another. Each changes what is shared, and then wakes whom it concerns.
type Instance struct {
	*env
	table *taskTable
	news  *inputNews

	readers sync.RWMutex // held by queries, so that the disk outlives them

	// Under table.mu, since Run waits for these and for the tasks together.
	failure  error
	working  int // workers that have not returned
	services int // other goroutines that have not returned
}

// New returns an instance, which can be run once.
func New(cfg Config) *Instance {
	if cfg.Observer == nil {
		cfg.Observer = noObserver{}
	}
	cfg.Logger = redact.Logger(cfg.Logger)
	if cfg.Batch != nil || cfg.Schedule > 0 { // their ends and cuts are found from committed offsets
		cfg.Gathering = Gathering{}
	}
	h := cfg.Host
	table := &taskTable{wakeRun: h.NewSignal(), wakeMember: h.NewSignal(), wakeRestorer: h.NewSignal()}
	news := &inputNews{announce: table.wakeWorkers, wakePeers: h.NewSignal(), wakeSurveyor: h.NewSignal()}
	return &Instance{env: &env{Config: cfg}, table: table, news: news}
}

// Run works until the context ends, a batch finishes, or something fails that
// waiting cannot mend. It then commits what it can, and leaves the group.
func (in *Instance) Run(ctx context.Context) error {
	defer func() {
		in.table.locked(func() { in.table.state = Stopped })
		in.readers.Lock()
		defer in.readers.Unlock()
	}()
	if err := in.prepare(ctx); err != nil {
		if ctx.Err() != nil && !cluster.Fatal(err) {
			return nil
		}
		return err
	}
	// The work outlives ctx by the time that it takes to stop cleanly.
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	m := &member{env: in.env, table: in.table, startedAt: in.Host.Now()}
	for _, w := range in.table.workers {
		in.start(work, &in.working, w.run)
	}
	for _, service := range []func(context.Context) error{
		m.run,
		newRestorer(in.env, in.table).run,
		newJanitor(in.env, in.news, in.table.inputs).run,
		(&peerFollower{env: in.env, news: in.news, wanted: in.table.peersWanted}).run,
		(&surveyor{env: in.env, news: in.news}).run,
		in.fencePredecessor,
	} {
		in.start(work, &in.services, service)
	}

	if in.drain != nil {
		in.start(work, &in.services, in.awaitRest)
	}
	var rested *cluster.Membership
	in.await(ctx, wire.EndOfTime, func() bool {
		if in.drain != nil {
			rested = in.drain.rested
		}
		return in.failure != nil || in.batchFinished() || rested != nil
	})
	in.table.locked(func() {
		in.table.state = Stopping
		in.table.wakeWorkers()
	})
	// The member goes on with its heartbeats meanwhile, or the last commits would be refused.
	in.await(work, in.Host.Now()+stopTimeout, func() bool { return in.working == 0 })
	var stopped bool
	in.table.locked(func() { stopped = in.working == 0 && in.failure == nil })
	if rested != nil && stopped {
		in.drain.then(ctx, in, *rested)
	}
	abandon()
	cleanup := context.WithoutCancel(ctx)
	in.await(cleanup, wire.EndOfTime, func() bool { return in.working+in.services == 0 })
	// Every goroutine has returned, so nothing can commit once the tasks are given up.
	// A duplicate does not leave: the place is the other process's now.
	if !errors.Is(in.failure, cluster.ErrDuplicateInstance) {
		m.leave(cleanup)
	}
	if in.Batch != nil && in.Batch.Progress != nil {
		in.Batch.Progress(in.news.batchProgress(in.table.inputs()))
	}
	if errors.Is(in.failure, wire.ErrSuperseded) { // it may have started just before a rescale's switch
		if generation, err := Generation(ctx, in.Cluster, in.Host, in.Plan.AppID, in.SessionTimeout); err != nil || generation > in.Plan.Generation {
			return ErrRestart
		}
	}
	return in.failure
}

func (in *Instance) start(ctx context.Context, count *int, run func(context.Context) error) {
	in.table.locked(func() { *count++ })
	in.Host.Go(func() {
		err := run(ctx)
		in.table.locked(func() {
			*count--
			if in.failure == nil && ctx.Err() == nil {
				in.failure = err
			}
		})
		in.table.wakeRun.Notify()
	})
}

// await waits for a condition, which it checks under the lock.
func (in *Instance) await(ctx context.Context, deadline int64, condition func() bool) {
	for met := false; ctx.Err() == nil && in.Host.Now() < deadline; in.table.wakeRun.Wait(ctx, deadline) {
		in.table.locked(func() { met = condition() })
		if met {
			return
		}
	}
}

// fencePredecessor ends the transactions of workers that an earlier process had
// and this one has not. Each worker sees to its own id.
func (in *Instance) fencePredecessor(ctx context.Context) error {
	for i := len(in.table.workers); i < min(in.PriorWorkers, len(in.table.slots)); i++ {
		err := in.persist(ctx, func() error {
			p, err := in.Cluster.Producer(ctx, in.producerSpec(i))
			if err == nil {
				p.Close()
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
