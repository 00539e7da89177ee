package rescale

import (
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// Switch passes on the records that make the new generation the application's: its
// watermark logs, and a mark in each of the old ones. They belong in one transaction,
// after all of [Move.State] has committed.
func (m *Move) Switch(emit func(*wire.Output)) error {
	return fault.Catch(func() {
		for i := range m.From.Plan.Stages {
			s := m.stage(i)
			for n, log := range s.newLogs() {
				log.Write(new(writerTo(s.new.Changelogs[0], int32(n), emit)))
			}
			for origin := range m.From.Layout.Partitions[s.old.Changelogs[0]] {
				emit(&wire.Output{Topic: s.old.Changelogs[0], Partition: origin, Key: []byte{0}, Value: []byte{wire.Superseded}, Changelog: true})
			}
		}
	})
}

// Rewinds returns the offsets that the switch commits in the sources where the drain has left records.
func (m *Move) Rewinds() (offsets map[wire.Partition]int64, _ error) {
	offsets = map[wire.Partition]int64{}
	return offsets, fault.Catch(func() {
		for i := range m.From.Plan.Stages {
			s := m.stage(i)
			for origin := range s.before {
				for topic, moved := range s.log(origin).Placement.Sources {
					if moved.Skipped != nil {
						offsets[wire.Partition{Topic: topic, Index: origin}] = *moved.Skipped
					}
				}
			}
		}
	})
}

func (s stage) newLogs() []*task.Log {
	old, logs := make([]*task.Log, s.before), make([]*task.Log, s.after)
	for origin := range s.before {
		old[origin] = s.log(origin)
	}
	for n := range s.after {
		log := &task.Log{Inputs: map[string]task.LoggedInput{}, Settings: old[n%s.before].Settings}
		if logs[n] = log; !s.moves {
			log.Placement = old[n].Placement
		} else if log.Placement.Sources = (map[string]task.Moved{}); s.placed() {
			log.Placement.Partitioner = s.partitioner
		}
		// The new repartitions are empty, and their writers announce their watermarks when they open.
		for topic, in := range old[n%s.before].Inputs {
			if n < s.before && !plan.OwnsTopic(s.From.Plan.AppID, topic) {
				log.Inputs[topic] = in
			}
		}
		if returns := s.Returns[s.old.Returns]; n < s.before {
			log.SetReturns(returns.ID, old[n].Returns(returns.ID))
		} else if int(n) < len(returns.Ends) { // a task of some earlier layout has read them
			log.SetReturns(returns.ID, returns.Ends[n])
		}
	}
	for origin, log := range old {
		for _, r := range log.Refusals {
			for n, to := range logs {
				if r.Anywhere && s.moves || int32(n) == s.taskOf(r.Key, int32(origin)) {
					to.Refusals = append(to.Refusals, r)
				}
			}
		}
	}
	logs[0].Counts = old[0].Counts
	for _, in := range s.old.Inputs {
		if _, counted := logs[0].Counts[in.Topic]; counted {
			logs[0].Counts[in.Topic] = s.To.Layout.Partitions[in.Topic]
		}
		if s.moves && (s.old.Stateful || in.Ordered) && in.Kind != plan.Repartition {
			readers := s.readersOf(in)
			readers.moveSource(in, old[:readers.before], logs[:readers.after])
		}
	}
	if s.moves {
		s.noteReached(old, logs)
	}
	return logs
}

// noteReached tells the new tasks how far each repartition had come whose records meet those of a source in a step that judges time.
func (s stage) noteReached(old, logs []*task.Log) {
	var judges []*plan.Step
	for _, in := range s.old.Inputs {
		if in.Kind == plan.Source {
			judges = append(judges, s.From.Plan.JudgesTime(in)...)
		}
	}
	reached := map[string]int64{}
	for _, in := range s.old.Inputs {
		if in.Kind != plan.Repartition || !slices.ContainsFunc(s.From.Plan.JudgesTime(in), func(step *plan.Step) bool { return slices.Contains(judges, step) }) {
			continue
		}
		furthest := wire.NoTime
		for _, log := range old {
			if earlier, ok := log.Placement.Reached[in.Step.Name]; ok {
				furthest = max(furthest, earlier)
			}
			if stood, ok := log.Inputs[in.Topic]; ok {
				furthest = max(furthest, stood.Watermark)
			}
		}
		reached[in.Step.Name] = furthest
	}
	for _, log := range logs {
		log.Placement.Reached = reached
	}
}

// readersOf narrows the stage to the tasks that have a partition of a source. Without state, its sources may differ in their counts and their producers.
func (s stage) readersOf(in *plan.Input) stage {
	s.before, s.after = s.From.Layout.Partitions[in.Topic], s.To.Layout.Partitions[in.Topic]
	if cut, grown := s.Cuts[in.Topic]; grown {
		s.partitioner = cut.Partitioner
	}
	return s
}

// moveSource says where each new task stands in a source that has grown.
func (s stage) moveSource(in *plan.Input, old, logs []*task.Log) {
	floors := s.floors(in, old)
	for n, log := range logs {
		var own []int64
		least := wire.EndOfTime
		for _, origin := range s.origins(int32(n)) {
			own, least = append(own, floors[origin]), min(least, old[origin].Inputs[in.Topic].Watermark)
		}
		var moved task.Moved
		stands := task.Unread(least)
		if n < len(old) {
			stands, moved = old[n].Inputs[in.Topic], old[n].Placement.Sources[in.Topic]
		}
		if moved.Skipped != nil { // it goes back for them, and passes over those that the drain took
			moved.Taken = append(moved.Taken, task.Taken{Partitioner: s.partitioner, Partitions: s.before, Before: stands.Position, LeavesFrom: moved.LeavesFrom})
			stands.Position, moved.Skipped, moved.LeavesFrom = *moved.Skipped, nil, nil
		}
		if w := moved.Withheld; w != nil && w.Offset < stands.Position {
			stands.Watermark, moved.Withheld = max(stands.Watermark, w.Watermark), nil
		}
		moved.Taken = slices.DeleteFunc(moved.Taken, func(t task.Taken) bool { return t.Before <= stands.Position })
		if moved.Floors = nil; slices.Max(own) > stands.Watermark && s.From.Plan.JudgesTime(in) != nil {
			moved.Floors = floors
		}
		log.Inputs[in.Topic], log.Placement.Sources[in.Topic] = stands, moved
	}
}

// floors returns, for each old task, the time behind which its steps may have closed something.
func (s stage) floors(in *plan.Input, old []*task.Log) []int64 {
	floors := make([]int64, s.before)
	for origin := range s.before {
		floor := old[origin].Inputs[in.Topic].Watermark
		for _, earlier := range old[origin].Placement.Sources[in.Topic].Floors {
			floor = max(floor, earlier)
		}
		for _, step := range s.From.Plan.JudgesTime(in) { // while the source was idle they may have gone further
			p := s.part(step, origin)
			for i, number := range p.Numbers {
				if number.Watermark {
					floor = max(floor, p.number(number, i))
				}
			}
		}
		floors[origin] = floor
	}
	return floors
}
