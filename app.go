package panestream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync/atomic"

	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/kafka"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/topology"
)

// maxRebuilds is how often one Run rebuilds a database that it finds damaged.
const maxRebuilds = 3

// An App is one instance of an application.
type App struct {
	// core is an *application. The compiler copies the code of every generic type that a
	// package can reach, which through that one includes Pebble's and franz-go's. For the same
	// reason, exported functions that use it are not inlined.
	core any
}

func coreOf(a *App) *application {
	core, _ := a.core.(*application)
	return core
}

type application struct {
	id       string
	plan     *plan.Plan // under an id of its own, for a batch
	settings settings
	log      *slog.Logger
	monitor  *monitor

	running  atomic.Bool
	instance atomic.Pointer[runtime.Instance] // the latest, or nil before Run
}

// New checks a topology and options, and reports every mistake at once. It
// neither connects to Kafka nor touches the disk.
//
// The application id names the consumer group, and starts the names of the
// internal topics, so it has only letters, digits, '.', '_' and '-'. The builder
// must not be changed afterwards.
func New(appID string, b *topology.Builder, options ...Option) (*App, error) {
	a := &application{id: appID, settings: defaultSettings()}
	mistakes := a.settings.apply(options)
	mistakes = errors.Join(mistakes, a.settings.checkConnection())
	a.log = a.settings.logger.With("app", appID)

	var err error
	if a.plan, err = plan.Compile((*plan.Graph)(b), appID); err == nil && a.settings.batch != nil {
		a.plan, err = plan.Compile((*plan.Graph)(b), batchID(appID))
	} else if err == nil {
		err = a.plan.NeedsEnd
	}
	if err := errors.Join(err, mistakes); err != nil {
		return nil, err
	}
	a.monitor = newMonitor(a)
	return &App{a}, nil
}

// Run processes records until the context ends. It then commits, leaves the
// group so that other instances take over at once, and returns nil. No goroutine
// of its making outlives it. It may be called again after it has returned.
//
// Broker restarts, leader moves and network loss are waited out. What waiting
// cannot mend is returned as one of this package's errors, with the remedy;
// nothing that was committed is lost or repeated.
//
// A [Batch] returns nil when it has finished, and the context's error if it was
// cut short.
//
//go:noinline
func (a *App) Run(ctx context.Context) error {
	core := coreOf(a)
	return core.runOnce(ctx, core.settings.InstanceID, func(ctx context.Context, cfg runtime.Config) error {
		instance := runtime.New(cfg)
		core.instance.Store(instance)
		return instance.Run(ctx)
	})
}

// A job is what is done with the disk open, and the plan matched to the cluster's topics.
type job func(context.Context, runtime.Config) error

func (a *application) runOnce(ctx context.Context, instanceID string, do job) error {
	if !a.running.CompareAndSwap(false, true) {
		return errors.New("this App is already running; make another with New, and give it its own StateDir")
	}
	defer a.running.Store(false)
	return a.observed(ctx, func(ctx context.Context) error { return a.run(ctx, instanceID, do) })
}

func (a *application) run(ctx context.Context, instanceID string, do job) error {
	s := &a.settings
	dir, err := disk.Lock(filepath.Join(s.stateDir, a.plan.AppID), s.Workers, a.log)
	if _, unwritable := errors.AsType[*fs.PathError](err); unwritable && !s.stateDirGiven {
		return fmt.Errorf("no StateDir is set, and the default, in the user's cache directory under $HOME, cannot be written; "+
			"mount a writable volume, and name it with panestream.StateDir or $XDG_CACHE_HOME: %w", err)
	} else if err != nil {
		return err
	}
	cfg := s.Config
	cfg.Plan, cfg.Logger, cfg.Observer, cfg.Batch = a.plan, a.log, a.monitor, s.batch
	cfg.Memory, cfg.PriorWorkers = runtime.SplitMemory(s.memory), dir.PriorWorkers
	cfg.InstanceID = cmp.Or(instanceID, dir.InstanceID)
	client, err := kafka.NewClient(s.kafkaConfig(cfg))
	if err != nil {
		return errors.Join(err, dir.Unlock())
	}
	defer client.Close()
	cfg.Cluster = client

	err = errors.Join(a.runInstances(ctx, cfg, dir, do), dir.Unlock())
	if s.batch != nil {
		return a.endBatch(ctx, client, dir, err)
	}
	return err
}

// runInstances starts again when the inputs have changed, or the disk is damaged.
func (a *application) runInstances(ctx context.Context, cfg runtime.Config, dir *disk.Dir, do job) error {
	for rebuilds := 0; ; {
		err := a.runInstance(ctx, cfg, dir, do)
		switch damaged := errors.Is(err, disk.ErrDamaged); {
		case !damaged && !errors.Is(err, runtime.ErrRestart):
			return err
		case ctx.Err() != nil:
			return nil
		case cfg.Batch != nil:
			return fmt.Errorf("%w; run the batch again", err)
		case damaged:
			if rebuilds++; rebuilds > maxRebuilds {
				return fmt.Errorf("%w: it keeps being damaged (%w); check the disk, or choose another StateDir", ErrStateDir, err)
			}
		}
	}
}

func (a *application) runInstance(ctx context.Context, cfg runtime.Config, dir *disk.Dir, do job) error {
	host := new(runtime.RealHost)
	cfg.Host = host
	matched, err := runtime.Match(ctx, cfg)
	if matched == nil {
		return exported(err)
	}
	db, err := dir.Open(cfg.Memory.Disk)
	if err != nil {
		return err
	}
	cfg.Plan, cfg.Disk = matched, db
	err = exported(do(ctx, cfg))
	host.Wait()
	return errors.Join(err, db.Close())
}
