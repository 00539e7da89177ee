package sim

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/runtime"
)

var (
	errTimeout = errors.New("the request timed out")
	// errDead is fatal, so that what is left of a crashed process unwinds.
	errDead = fmt.Errorf("%w: the process is dead", cluster.ErrDenied)
)

// A machine runs one process after another, on a disk that it sometimes loses.
type machine struct {
	name     string
	instance string
	journal  []change
	wanted   bool
	process  *process
}

// A process is one run of the application. It is the runtime's Host and Cluster.
type process struct {
	*world
	machine  *machine
	instance string
	runtime  *runtime.Instance
	store    *store
	stop     context.CancelFunc

	dead                     bool
	frozenUntil, cutOffUntil int64
}

func (w *world) boot(m *machine) {
	rescales := w.rescale.wanted() && m == w.machines[0]
	if m.process != nil || !m.wanted || w.rescale.wanted() && !rescales && !w.intrudes() {
		return
	}
	if m.instance == "" {
		w.tally["instance ids"]++
		m.instance = m.name + itoa(w.tally["instance ids"])
	}
	p := &process{world: w, machine: m, instance: m.instance}
	if rescales {
		p.instance = runtime.RescalerID
	}
	p.store, m.process = newStore(p, m.journal), p
	cfg := w.config
	cfg.Cluster, cfg.Disk, cfg.Host, cfg.InstanceID = p, p.store, p, p.instance
	cfg.Workers, cfg.PriorWorkers = 1+w.IntN(2), 2
	cfg.CommitInterval = w.between(5, 120)
	cfg.Memory = runtime.Memory{Tasks: 1 << w.between(10, 22), Restore: 1 << w.between(6, 16)}
	if w.adjust != nil {
		w.adjust(&cfg)
	}
	cfg.Logger = slog.New(slog.DiscardHandler)
	if w.story != nil {
		cfg.Logger = slog.New(slog.NewTextHandler(w.story, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Int64("t", w.now-epoch)
			}
			return a
		}})).With("instance", p.instance)
	}
	var ctx context.Context
	ctx, p.stop = context.WithCancel(context.Background())
	w.tell("%s starts", p.instance)
	if w.rescale != nil {
		w.spawn(p, func() { p.runAroundRescale(ctx, cfg, rescales) })
		return
	}
	p.runtime = runtime.New(cfg)
	w.spawn(p, func() {
		if err := p.runtime.Run(ctx); err != nil && !p.dead {
			w.fail(fmt.Errorf("%s stopped: %w", p.instance, err))
		}
		p.exit(0)
	})
}

// exit ends the process's effect on the world, less its last disk writes.
func (p *process) exit(lost int) {
	if p.dead {
		return
	}
	p.dead, p.frozenUntil = true, 0
	p.stop()
	m, kept := p.machine, max(len(p.store.journal)-lost, 0)
	m.process, m.journal = nil, p.store.journal[:kept:kept]
	if p.stormy && p.chance(0.25) {
		p.count("lost disks", "%s loses its disk", p.instance)
		if m.journal = nil; p.chance(0.5) { // otherwise the id is configured
			m.instance = ""
		}
	}
	delay := p.between(1, 100)
	if p.chance(0.3) {
		delay = p.between(sessionTimeout, 3*sessionTimeout)
	}
	p.after(delay, func() { p.boot(m) })
}

func (p *process) crash(where string) {
	p.count("crashes "+where, "%s crashes %s", p.instance, where)
	p.exit(p.IntN(3) * p.IntN(3))
}

func (p *process) freeze(where string) {
	p.frozenUntil = p.now + p.between(10, 3*sessionTimeout)
	if p.chance(0.05) {
		p.frozenUntil += 2 * tombstoneLife
	}
	p.count("freezes", "%s freezes %s until %d", p.instance, where, p.frozenUntil-epoch)
}

// hazard is a moment at which others run, and the process may crash or freeze.
func (p *process) hazard(where string) {
	if p.stormy && !p.dead && p.chance(p.risk) {
		if p.chance(0.6) {
			p.crash(where)
		} else {
			p.freeze(where)
		}
	}
	p.block(p.now+p.between(0, 1), nil)
}

// call is a request to Kafka. It, or its answer, may be lost.
func (p *process) call(ctx context.Context, name string, effect func() error) error {
	lost := func() error {
		switch {
		case p.dead:
			return errDead
		case ctx.Err() != nil:
			return ctx.Err()
		case p.now < p.cutOffUntil || p.stormy && p.chance(p.risk):
			return errTimeout
		}
		return nil
	}
	p.hazard("before " + name)
	if err := lost(); err != nil {
		return err
	}
	answer := effect()
	p.hazard("after " + name)
	if err := lost(); err != nil {
		if !p.dead && answer == nil {
			p.count("lost answers to "+name, "%s loses the answer to %s", p.instance, name)
		}
		return err
	}
	return answer
}
