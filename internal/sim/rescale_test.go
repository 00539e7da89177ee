package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/wire"
)

// A rescale is an operator's, in the storm. The first machine does it, as often as it takes.
type rescale struct {
	grown, begun, done bool
	partitioner        wire.Partitioner
	before             map[string]int32 // the sources' counts, by which producers go until all have seen the new ones
	seen               map[string]bool  // by topic and key, each of which has its own producer
	seenAt             int64
	plan               *plan.Plan // once it is done
}

func (r *rescale) wanted() bool { return r != nil && r.begun && !r.done }

func (w *world) current() *plan.Plan {
	if w.rescale == nil || w.rescale.plan == nil {
		return w.config.Plan
	}
	return w.rescale.plan
}

func (w *world) planRescale() {
	r := &rescale{partitioner: wire.Murmur2, before: map[string]int32{}, seen: map[string]bool{}}
	w.rescale, w.config.Topics.Partitions = r, int32(w.between(0, 3))
	w.after(w.between(300, stormLength-500), func() {
		var lag int64
		if w.chance(0.5) {
			lag, r.grown = w.between(0, 300), true
			partitions := int32(w.between(4, 6))
			for _, name := range []string{inputTopic, rowsTopic} {
				if t := w.topics[name]; t != nil {
					r.before[name], r.seenAt = int32(len(t.logs)), w.now+lag
					w.grow(name, partitions)
				}
			}
			w.count("grown sources", "the sources grow to %d, which all producers know at %d", partitions, r.seenAt-epoch)
		}
		w.after(lag+w.between(0, 100), w.beginRescale)
	})
}

func (w *world) beginRescale() {
	w.rescale.begun, w.config.Topics.Partitions = true, int32(w.between(1, 4))
	w.tell("the rescale to %d begins", w.config.Topics.Partitions)
	for _, m := range w.machines {
		switch {
		case m.process == nil:
		case w.chance(0.3):
			m.process.crash("before a rescale")
		default:
			m.process.stop()
		}
	}
}

// intrudes stands for a supervisor that starts an instance though it should not.
func (w *world) intrudes() bool {
	if !w.stormy || !w.chance(0.3) {
		return false
	}
	w.count("instances started in a rescale", "an instance starts in the rescale")
	return true
}

func (w *world) grow(name string, partitions int32) {
	for t := w.topics[name]; len(t.logs) < int(partitions); {
		t.logs = append(t.logs, &log{})
	}
}

// place returns the partition for the key "k" and a number.
func (w *world) place(name string, k int) *log {
	logs := w.topics[name].logs
	if w.rescale == nil {
		return logs[k%len(logs)]
	}
	known := int32(len(logs))
	if producer := name + itoa(k); w.now >= w.rescale.seenAt || w.rescale.seen[producer] || w.chance(0.3) {
		w.rescale.seen[producer] = w.rescale.grown
	} else {
		known = w.rescale.before[name]
	}
	return logs[w.rescale.partitioner.Place([]byte("k"+itoa(k)), known)]
}

// keyOn returns a key that belongs on a partition.
func (w *world) keyOn(name string, partition int, key string) []byte {
	for w.rescale != nil && w.rescale.partitioner.Place([]byte(key), int32(len(w.topics[name].logs))) != int32(partition) {
		key += "."
	}
	return []byte(key)
}

// endKeys is how many keys it takes to reach every partition.
func (w *world) endKeys() int {
	if w.rescale == nil {
		return 2
	}
	return 30
}

// runAroundRescale is what App.Run or App.Rescale does.
func (p *process) runAroundRescale(ctx context.Context, cfg runtime.Config, rescales bool) {
	defer p.exit(0)
	r, finished := p.rescale, p.rescale.done
	if r.wanted() && !rescales {
		p.after(p.between(10, 400), p.stop)
	}
	matched, err := runtime.Match(ctx, cfg)
	if cfg.Plan = matched; err == nil && matched != nil && rescales {
		p.rescaleOnce(ctx, cfg)
	} else if err == nil && matched != nil {
		if finished {
			r.plan = matched
		}
		p.runtime = runtime.New(cfg)
		err = p.runtime.Run(ctx)
	}
	outgrown := errors.Is(err, wire.ErrPartitions) && r.grown && !finished
	if err != nil && !p.dead && !outgrown && !errors.Is(err, runtime.ErrRestart) {
		p.fail(fmt.Errorf("%s stopped: %w", p.instance, err))
	}
}

func (p *process) rescaleOnce(ctx context.Context, cfg runtime.Config) {
	switch err := runtime.Rescale(ctx, cfg, func(in *runtime.Instance) { p.runtime = in }); {
	case p.dead || err != nil && (strings.Contains(err.Error(), "run it again") || strings.Contains(err.Error(), "rescale again")):
		p.count("rescales that were cut short", "the rescale ends with: %v", err)
	case err != nil:
		p.fail(fmt.Errorf("the rescale failed: %w", err))
	default:
		p.count("rescales", "the rescale is done")
		p.rescale.done = true
	}
}

// isLeftByRescale reports whether a letter is of a record that was placed the old way after a row that it might need was placed the new way.
func (w *world) isLeftByRescale(letter wire.Record) bool {
	return w.rescale != nil && w.joins.lookup && header(letter, wire.HeaderTopic) == inputTopic && header(letter, wire.HeaderReturnPartition) != "" &&
		number(header(letter, wire.HeaderTimestamp))-firstEvent < w.rescale.seenAt-epoch
}

func (w *world) misplaced() []wire.Record {
	if w.topics[w.config.Plan.DeadLetter] == nil {
		return nil
	}
	return slices.DeleteFunc(w.read(w.config.Plan.DeadLetter), func(letter wire.Record) bool { return !w.isLeftByRescale(letter) })
}
