package rescale

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const otherwiseForGrowth = "reprocess with `panestream reset`, and Repartition before the first step with state, which then takes any placement"

// Hold returns the partition counts for which state exists, of the sources that have outgrown it.
// Earlier has the counts with which sources were last read, where a stage's own topics do not tell.
func Hold(p *plan.Plan, partitions, earlier map[string]int32) (held map[string]int32, _ error) {
	held = map[string]int32{}
	for _, stage := range p.Stages {
		for _, in := range stage.Inputs {
			var tasks int32
			if in.Ordered && stage.ReadsOneTopic() {
				tasks = partitions[stage.Changelogs[0]]
			} else if in.Ordered {
				tasks = earlier[in.Topic]
			}
			for _, topic := range stage.Changelogs[1:] {
				tasks = max(tasks, partitions[topic])
			}
			switch {
			case in.Kind == plan.Repartition || tasks == 0 || partitions[in.Topic] <= tasks:
			case in.Kind == plan.Link:
				return nil, fmt.Errorf("%w: the link %s has grown, and its watermarks cannot be shared out again; %s", wire.ErrPartitions, in.Topic, otherwiseForGrowth)
			default:
				held[in.Topic] = tasks
			}
		}
	}
	return held, nil
}

// A Growth finds out, from the state of a stage and the unread records of its grown sources, how
// their producers place keys, and how far the old tasks must read. Nothing says so but the data.
type Growth struct {
	Stage         *plan.Stage
	Inputs        []*plan.Input // those of the stage that are placed alike
	before, after int32
	moved         map[wire.Partition]task.Moved
	guesses       []*guess
}

// A guess is what the records are if one partitioner placed them.
type guess struct {
	partitioner  wire.Partitioner
	ends         map[wire.Partition]int64 // after the last record that only an old task can take
	until        map[string]int64         // by topic, the earliest timestamp of those that only a new one can
	fresh, stray int64                    // those, and the ones that fit neither count
}

// NewGrowth reads every key of a stage's state. From is the old layout, and the sources now have after partitions.
func NewGrowth(from Side, stage *plan.Stage, after int32, replica func(wire.Partition) changelog.Replica) (*Growth, error) {
	g := &Growth{Stage: stage, Inputs: stage.Inputs, before: from.Layout.Tasks[stage.Name], after: after, moved: map[wire.Partition]task.Moved{}}
	partitioners := wire.Partitioners()
	for _, in := range stage.Inputs {
		if stage.Stateful && from.Plan.DropsKeyIDs(in) && in.Kind == plan.Source {
			return nil, fmt.Errorf("%w: the producers of %s place keys by their schema ids, which the state does not keep; %s", wire.ErrPartitions, in.Topic, otherwiseForGrowth)
		} else if in.ByKey || in.Kind == plan.Repartition && !in.Step.Writer.Broadcasts {
			partitioners = partitioners[:1]
		}
	}
	err := fault.Catch(func() {
		for origin := range g.before {
			for topic, moved := range task.LoadLog(replica(wire.Partition{Topic: stage.Changelogs[0], Index: origin})).Placement.Sources {
				g.moved[wire.Partition{Topic: topic, Index: origin}] = moved
			}
			for _, step := range stage.Steps {
				if step.Shape != nil && g.before > 1 {
					partitioners = g.narrow(partitioners, step, readPart(from.Plan, step, replica, origin), origin)
				}
			}
		}
	})
	g.guesses = guessesOf(partitioners)
	return g, err
}

func guessesOf(partitioners []wire.Partitioner) (guesses []*guess) {
	for _, p := range partitioners {
		guesses = append(guesses, &guess{partitioner: p, ends: map[wire.Partition]int64{}, until: map[string]int64{}})
	}
	return guesses
}

// Parts returns the growths to observe. Without state, each source that has grown has its own counts, and perhaps its own partitioner.
func (g *Growth) Parts(from, to plan.Layout) (parts []*Growth) {
	if g.Stage.Stateful {
		return []*Growth{g}
	}
	for _, in := range g.Inputs {
		before, after, partitioners := from.Partitions[in.Topic], to.Partitions[in.Topic], wire.Partitioners()
		if in.ByKey {
			partitioners = partitioners[:1]
		}
		if in.Ordered && after > before {
			parts = append(parts, &Growth{g.Stage, []*plan.Input{in}, before, after, g.moved, guessesOf(partitioners)})
		}
	}
	return parts
}

// narrow keeps the partitioners that put each of a part's keys where it is.
func (g *Growth) narrow(partitioners []wire.Partitioner, step *plan.Step, p part, origin int32) []wire.Partitioner {
	for _, table := range p.Present() {
		if table.Scope != anatomy.Keyed {
			continue
		}
		p.Each(table, func(e *anatomy.Entry) {
			key := e.Key()
			if partitioners = slices.DeleteFunc(partitioners, func(by wire.Partitioner) bool { return by.Place(key, g.before) != origin }); len(partitioners) == 0 {
				fault.Halt(fmt.Errorf("%w: the keys in the state of step %q are not all where one of the partitioners %q puts them, so it is not known where their records go now; %s",
					wire.ErrPartitions, step.Name, wire.Partitioners(), otherwiseForGrowth))
			}
		})
	}
	return partitioners
}

// From returns the offset from which a partition's records are to be observed, given the one at which its task stands.
func (g *Growth) From(p wire.Partition, position int64) int64 {
	if skipped := g.moved[p].Skipped; skipped != nil { // an earlier attempt has drained
		return min(position, *skipped)
	}
	return position
}

// Observe takes one of those records.
func (g *Growth) Observe(p wire.Partition, r *wire.Record) {
	if g.moved[p].WasTaken(p.Index, r) {
		return
	}
	for _, guess := range g.guesses {
		old, fresh := p.Index < g.before, true
		if r.Key != nil {
			old, fresh = guess.partitioner.Place(r.Key, g.before) == p.Index, guess.partitioner.Place(r.Key, g.after) == p.Index
		}
		switch {
		case old && fresh:
		case old:
			guess.ends[p] = r.Offset + 1
		case fresh:
			if until, ok := guess.until[p.Topic]; !ok || r.Timestamp < until {
				guess.until[p.Topic] = r.Timestamp
			}
			guess.fresh++
		default:
			guess.stray++
		}
	}
}

// A Cut is how the old tasks drain a stage's grown sources.
type Cut struct {
	Partitioner wire.Partitioner
	Topics      map[string]task.Cut
	Strays      int64                    // records that fit neither count
	Ends        map[wire.Partition]int64 // how far they must read; they need not read the other partitions at all
}

// Cut returns what the records have shown. A few that fit no partitioner become dead letters later.
func (g *Growth) Cut() (Cut, error) {
	best := slices.MinFunc(g.guesses, func(a, b *guess) int { return cmp.Compare(a.stray, b.stray) })
	const strayOneIn = 10
	if g.Stage.Stateful && best.stray*strayOneIn > best.stray+best.fresh {
		return Cut{}, fmt.Errorf("%w: %d unread records of stage %s are on partitions that fit neither %d nor %d partitions, as when a topic has grown twice or producers place keys in different ways; %s",
			wire.ErrPartitions, best.stray, g.Stage.Name, g.before, g.after, otherwiseForGrowth)
	}
	cut := Cut{Partitioner: best.partitioner, Topics: map[string]task.Cut{}, Ends: best.ends, Strays: best.stray}
	for _, in := range g.Inputs {
		until, ok := best.until[in.Topic]
		if !ok {
			until = wire.EndOfTime
		}
		if in.Kind == plan.Source {
			cut.Topics[in.Topic] = task.Cut{Taken: task.Taken{Partitioner: best.partitioner, Partitions: g.before, Before: wire.EndOfTime}, Until: until}
		}
	}
	return cut, nil
}
