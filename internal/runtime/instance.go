package runtime

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/redact"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// stopTimeout bounds the last commits of a clean stop.
const stopTimeout = 10_000

// ErrRestart ends a run because the topics are no longer as it found them. A new
// instance either fits them, or says why it cannot.
var ErrRestart = errors.New("the topics have changed")

// An Instance is one run of an application in one process.
type Instance struct {
	Config
	catalog *catalog
	lookups lookupTopics
	slots   []*slot // by task number
	workers []*worker

	wakeRun, wakeMember, wakeRestorer, wakePeers, wakeSurveyor Signal
	readers                                                    sync.RWMutex // held by queries, so that the disk outlives them
	doubted                                                    atomic.Bool  // a commit was refused, so a heartbeat is due
	someIdle                                                   atomic.Bool  // a source partition is, as far as is known
	surveyWanted                                               atomic.Bool
	surveysBegun                                               atomic.Int64

	// mu is never held across a call that may block.
	mu       sync.Mutex
	state    State
	failure  error
	working  int // workers that have not returned
	services int // other goroutines that have not returned

	membership cluster.Membership
	// session numbers the unbroken spells in the group. A task opened in one must
	// not commit in another: somebody else may have run it in between.
	session     int
	confirmedAt int64 // when the coordinator last vouched for the membership
	assignment  balance.Assignment
	rejoin      bool

	globals       Restore
	globalsLoaded bool
	peers         []task.Peer
	peersReadAt   int64
	surveyed      *task.Survey             // the latest, or nil
	returns       map[string]cluster.Topic // the returns topics that exist; replaced, never changed
	limits        map[wire.Partition]int64 // of sources, in a batch or micro-batch; replaced, never changed
	floors        map[wire.Partition]int64 // their log starts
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
	return &Instance{
		Config: cfg, wakeRun: h.NewSignal(), wakeMember: h.NewSignal(), wakeRestorer: h.NewSignal(), wakePeers: h.NewSignal(), wakeSurveyor: h.NewSignal(),
	}
}

// Run works until the context ends, a batch finishes, or something fails that
// waiting cannot mend. It then commits what it can, and leaves the group.
func (in *Instance) Run(ctx context.Context) error {
	defer func() {
		in.locked(func() { in.state = Stopped })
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
	m := &member{Instance: in, startedAt: in.Host.Now()}
	for _, w := range in.workers {
		in.start(work, &in.working, w.run)
	}
	for _, service := range []func(context.Context) error{m.run, newRestorer(in).run, newJanitor(in).run, in.followPeers, in.runSurveys, in.fencePredecessor} {
		in.start(work, &in.services, service)
	}

	in.await(ctx, wire.EndOfTime, func() bool { return in.failure != nil || in.batchFinished() })
	in.locked(func() {
		in.state = Stopping
		in.wakeWorkers()
	})
	in.await(work, in.Host.Now()+stopTimeout, func() bool { return in.working == 0 })
	abandon()
	cleanup := context.WithoutCancel(ctx)
	in.await(cleanup, wire.EndOfTime, func() bool { return in.working+in.services == 0 })
	m.leave(cleanup)
	if in.Batch != nil && in.Batch.Progress != nil {
		in.Batch.Progress(in.batchProgress())
	}
	return in.failure
}

func (in *Instance) locked(f func()) {
	in.mu.Lock()
	defer in.mu.Unlock()
	f()
}

func (in *Instance) start(ctx context.Context, count *int, run func(context.Context) error) {
	in.locked(func() { *count++ })
	in.Host.Go(func() {
		err := run(ctx)
		in.locked(func() {
			*count--
			if in.failure == nil && ctx.Err() == nil {
				in.failure = err
			}
		})
		in.wakeRun.Notify()
	})
}

// await waits for a condition, which it checks under the lock.
func (in *Instance) await(ctx context.Context, deadline int64, condition func() bool) {
	for met := false; ctx.Err() == nil && in.Host.Now() < deadline; in.wakeRun.Wait(ctx, deadline) {
		if in.locked(func() { met = condition() }); met {
			return
		}
	}
}

func (in *Instance) wakeWorkers() {
	for _, w := range in.workers {
		w.dirty.Store(true)
		w.wake.Notify()
	}
}

// final reports whether an error must end the run.
func final(err error) bool {
	return cluster.Fatal(err) || errors.Is(err, disk.ErrUnusable) || errors.Is(err, disk.ErrDamaged) || errors.Is(err, ErrRestart)
}

// backOff notes a failure that is tried again after the backoff.
func (in *Instance) backOff(ctx context.Context, b *backoff, err error) {
	if b.failed(in.Host.Now()) && ctx.Err() == nil {
		in.Logger.Warn("waiting for Kafka, and trying again", "error", err)
	}
}

// persist repeats a call until it succeeds or fails for good.
func (in *Instance) persist(ctx context.Context, call func() error) error {
	var b backoff
	for {
		err := call()
		if err == nil || final(err) || ctx.Err() != nil {
			return err
		}
		in.backOff(ctx, &b, err)
		in.Host.NewSignal().Wait(ctx, b.until)
	}
}

func (in *Instance) transactionalID(worker int) string {
	return fmt.Sprintf("%s-%s-%d", in.Plan.AppID, in.InstanceID, worker)
}

func (in *Instance) producerSpec(worker int) cluster.ProducerSpec {
	return cluster.ProducerSpec{
		ID:            in.transactionalID(worker),
		BufferBytes:   int(in.Memory.Produce) / len(in.workers),
		MaxBatchBytes: in.catalog.maxBatchBytes,
		Oversized:     in.catalog.oversized(),
	}
}

// fencePredecessor ends the transactions of workers that an earlier process had
// and this one has not. Each worker sees to its own id.
func (in *Instance) fencePredecessor(ctx context.Context) error {
	for i := len(in.workers); i < min(in.PriorWorkers, len(in.slots)); i++ {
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
