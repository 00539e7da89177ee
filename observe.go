package panestream

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/metrics"
	"github.com/panestream/panestream/internal/page"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
)

// Metrics adds the application's metrics to a registry for as long as Run lasts.
// Their label "application" is its id, with "-batch" appended for a [Batch], so
// applications can share a registry. Two instances of one application cannot,
// unless [prometheus.WrapRegistererWith] tells them apart: the second's Run fails.
//
// With or without this option, [App.Handler] serves the metrics.
//
//go:noinline
func Metrics(registry prometheus.Registerer) Option {
	return newOption("Metrics", func(s *settings) error {
		if s.registry = registry; registry == nil {
			return errors.New("the registry is nil; pass prometheus.DefaultRegisterer or one of your own")
		}
		return nil
	})
}

// A monitor observes an App's runs.
type monitor struct {
	*metrics.Metrics
	watch     *watch
	history   *page.History
	firstPane diagnosis.FirstPane
	watched   atomic.Bool           // there is a page to keep a history for
	outcome   atomic.Pointer[error] // of the latest Run that has returned
}

func newMonitor(a *application) *monitor {
	name := a.id
	if a.settings.batch != nil {
		name += "-batch"
	}
	m := metrics.New(name, a.plan, a.snapshot, a.diskBytes)
	return &monitor{Metrics: m, watch: newWatch(a), history: page.NewHistory(a.snapshot, m.Totals)}
}

// Committed samples the history too, which therefore needs no timer.
func (m *monitor) Committed(took time.Duration, counts task.Counts) {
	now := time.Now().UnixMilli()
	m.watch.committed(now, counts)
	if m.Metrics.Committed(took, counts); m.watched.Load() {
		m.history.Committed(now)
	}
}

// observed calls run with the metrics registered and its trouble logged, and notes how it ended.
func (a *application) observed(ctx context.Context, run func(context.Context) error) (err error) {
	defer func() { a.monitor.outcome.Store(&err) }()
	if a.settings.registry != nil {
		unregister, err := a.monitor.Register(a.settings.registry)
		if err != nil {
			return err
		}
		defer unregister()
	}
	stopWatching := a.watchFirstPane(ctx)
	defer stopWatching()
	return a.monitor.watch.during(ctx, run, a.publishedElsewhere)
}

func (a *application) snapshot() *diagnosis.Snapshot {
	cfg := &a.settings.Config
	s := &diagnosis.Snapshot{Plan: a.plan, IdleTimeout: cfg.IdleTimeout, SessionTimeout: cfg.SessionTimeout, Schedule: cfg.Schedule}
	running := a.running.Load()
	if instance := a.instance.Load(); instance != nil {
		s.Plan, s.Status = instance.Plan, instance.Status()
	}
	if outcome := a.monitor.outcome.Load(); !running && outcome != nil {
		s.State, s.Err = runtime.Stopped, *outcome
	} else if s.State == runtime.Stopped { // Run may yet start another instance
		s.State = runtime.Stopping
	}
	s.Now, s.Trouble = time.Now().UnixMilli(), a.monitor.watch.ledger.Report()
	return s
}

// publishedElsewhere asks Kafka only if some task does not run here.
func (a *application) publishedElsewhere(ctx context.Context) ([]task.Peer, error) {
	if s := a.snapshot(); s.Disconnected() || !slices.ContainsFunc(s.Tasks, func(t runtime.TaskStatus) bool { return t.Running == nil }) {
		return nil, nil
	}
	return a.published(ctx)
}

// diskBytes passes over what it cannot read, since Pebble removes files all the time.
func (a *application) diskBytes() (total int64) {
	_ = filepath.WalkDir(filepath.Join(a.settings.stateDir, a.plan.AppID), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
