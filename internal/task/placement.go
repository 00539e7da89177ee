package task

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// When a source gains partitions, its producers change over one by one. Its unread
// records are then a mix of those placed for the old count and those placed for the new.
// A drain has the old tasks take the first kind, the state is moved, and the new tasks take the rest.

// A Drain has tasks finish what is under way, and start nothing: they read only as far as
// their feeds are limited, no timer of the clock fires, and no silence moves a watermark.
type Drain struct {
	Cuts map[string]Cut // by topic, for the sources that have grown
}

// A Cut tells the records that are placed for a source's old count of partitions.
type Cut struct {
	Taken // before any offset
	// Until is the earliest timestamp of the others. Later records move no watermark, which would close windows that those belong to.
	Until int64
}

// A Placement is what a task has stored of the rescales of its stage.
type Placement struct {
	// Partitioner placed the state. It is empty if that was never moved.
	Partitioner wire.Partitioner `json:"partitioner,omitempty"`
	Sources     map[string]Moved `json:"sources,omitempty"` // by topic
	// Reached has, by the name of a repartition that meets a source with floors, the watermark that it had brought the old tasks.
	Reached map[string]int64 `json:"reached,omitempty"`
}

// Moved is what a task knows of its partition of a source that has grown.
type Moved struct {
	// Skipped is the first offset that a drain has left for the new tasks, if any, and LeavesFrom is that drain's.
	Skipped    *int64  `json:"skipped,omitempty"`
	LeavesFrom *int64  `json:"leaves_from,omitempty"`
	Taken      []Taken `json:"taken,omitempty"`
	// Withheld is the greatest watermark that a drain has not acted on. It counts once the new task has come to its offset.
	Withheld *Withheld `json:"withheld,omitempty"`
	// Floors has the watermark of each old task, if those differed. Behind it, that task's keys may have closed windows.
	Floors []int64 `json:"floors,omitempty"`
}

// Withheld is the watermark of one record.
type Withheld struct {
	Offset    int64 `json:"offset"`
	Watermark int64 `json:"watermark"`
}

// Taken is the records that a drain has processed: those before an offset that are placed for a count of partitions.
type Taken struct {
	Partitioner wire.Partitioner `json:"partitioner"`
	Partitions  int32            `json:"partitions"`
	Before      int64            `json:"before"`
	// LeavesFrom is a timestamp from which a lookup's records are left to the new tasks, since
	// they may need a row that is placed for the new count, where no old task finds it.
	LeavesFrom *int64 `json:"leaves_from,omitempty"`
}

// Has reports whether a record of a partition is one of them.
func (t Taken) Has(partition int32, r *wire.Record) bool {
	return r.Offset < t.Before && (t.LeavesFrom == nil || r.Timestamp < *t.LeavesFrom) &&
		(r.Key == nil || t.Partitioner.Place(r.Key, t.Partitions) == partition)
}

// WasTaken reports whether any drain has processed a record.
func (m Moved) WasTaken(partition int32, r *wire.Record) bool {
	return slices.ContainsFunc(m.Taken, func(t Taken) bool { return t.Has(partition, r) })
}

func (t *Task) loadPlacement() {
	logged, _ := t.log.Peek(nil, []byte(placementKey))
	var err error
	if t.placement, err = shape.Decode[Placement]("a task's placement", logged); err != nil {
		fault.Halt(err)
	}
	if t.placement.Partitioner != "" {
		t.ctx.TaskOf = func(key []byte) int32 {
			return t.placement.Partitioner.Place(key, t.set.cfg.Layout.Tasks[t.stage.Name])
		}
	}
}

func (t *Task) noteMoved(topic string, change func(*Moved)) {
	moved := t.placement.Sources[topic]
	if change(&moved); t.placement.Sources == nil {
		t.placement.Sources = map[string]Moved{}
	}
	t.placement.Sources[topic], t.placementChanged, t.dirty = moved, true, true
}

// logPlacement encodes it once for each commit, since in a drain every record may change it.
func (t *Task) logPlacement() {
	if t.placementChanged {
		logged, _ := t.log.Edit(nil, []byte(placementKey))
		*logged, t.placementChanged = shape.Encode(t.placement), false
	}
}

// sifted is the inlet of a source that has grown. It passes over the records that are for the tasks of another layout.
type sifted struct {
	flow.Inlet
	task  *Task
	topic string
	moved Moved
	cut   *Cut // nil unless this is a drain
}

func (t *Task) sift(in *input) flow.Inlet {
	s := &sifted{Inlet: in.inlet, task: t, topic: in.partition.Topic, moved: t.placement.Sources[in.partition.Topic]}
	if drain := t.set.cfg.Drain; drain != nil {
		if cut, grown := drain.Cuts[s.topic]; grown {
			if s.cut = &cut; s.moved.Skipped != nil { // an earlier attempt has drawn the line
				s.cut.LeavesFrom = s.moved.LeavesFrom
			}
		}
	}
	if s.cut == nil && s.moved.Taken == nil {
		return in.inlet
	}
	return s
}

func (s *sifted) Read(r *wire.Record) (int64, flow.Took) {
	t := s.task
	switch {
	case s.moved.WasTaken(t.partition, r):
		if w := s.moved.Withheld; w != nil && w.Offset == r.Offset && s.cut == nil {
			return w.Watermark, flow.TookMarks
		}
		return wire.NoTime, flow.TookMarks
	case s.cut == nil:
		return s.Inlet.Read(r)
	case !s.cut.Has(t.partition, r):
		if t.placement.Sources[s.topic].Skipped == nil {
			t.noteMoved(s.topic, func(m *Moved) { m.Skipped, m.LeavesFrom = new(r.Offset), s.cut.LeavesFrom })
		}
		return wire.NoTime, flow.TookMarks
	}
	watermark, took := s.Inlet.Read(r)
	if r.Timestamp <= s.cut.Until {
		return watermark, took
	}
	if w := t.placement.Sources[s.topic].Withheld; w == nil || watermark > w.Watermark {
		t.noteMoved(s.topic, func(m *Moved) { m.Withheld = &Withheld{r.Offset, watermark} })
	}
	return wire.NoTime, took
}

// screenOf returns the check of a grown source's records, or of those that meet them, or nil.
func (t *Task) screenOf(in *input) func(*flow.Meta) {
	if reached, meets := t.placement.Reached[in.declared.Step.Name]; meets && in.declared.Kind == plan.Repartition {
		return t.screenBeside(in, reached)
	}
	if _, grown := t.placement.Sources[in.partition.Topic]; !grown || t.ctx.TaskOf == nil || in.declared.Kind != plan.Source {
		return nil
	}
	beats := t.set.cfg.Plan.BeatsAfter(in.declared.Step)
	return func(m *flow.Meta) {
		if m.Key == nil {
			return
		}
		if want := t.ctx.TaskOf(m.Key); want != t.partition {
			fault.Reject(wire.Misplaced, fmt.Errorf("the key is on partition %d of %s, and since the rescale its state is with partition %d, where %s places it; "+
				"restart any producer that has not seen the new partitions, and send the dead letter back", t.partition, in.partition.Topic, want, t.placement.Partitioner))
		}
		t.checkFloor(in, m, beats)
	}
}

// screenBeside is for a repartition. Its steps go by the lesser of its watermark and the source's, so only a record that is behind both was late.
func (t *Task) screenBeside(in *input, reached int64) func(*flow.Meta) {
	beats := t.set.cfg.Plan.BeatsAfter(in.declared.Step)
	return func(m *flow.Meta) {
		if m.Key == nil || beats.Next(m.Time) > reached {
			return
		}
		for _, source := range t.inputs {
			t.checkFloor(source, m, beats)
		}
	}
}

// checkFloor fails for a record that is behind the watermark which its key's old task had from a source.
func (t *Task) checkFloor(source *input, m *flow.Meta, beats flow.Beats) {
	floors := t.placement.Sources[source.partition.Topic].Floors
	if floors == nil {
		return
	}
	// Once the task's own watermark has reached the floor, the steps judge as they always do.
	floor := floors[t.placement.Partitioner.Place(m.Key, int32(len(floors)))]
	if floor > source.watermark && beats.Next(m.Time) <= floor {
		fault.Reject(wire.Late, fmt.Errorf("the event time %s is behind the watermark %s, which the key's task had reached before the rescale; "+
			"send it back once this task's watermark is there too, if lateness is allowed",
			wire.FormatTime(m.Time), wire.FormatTime(floor)))
	}
}

// checkFloors fails for a letter that is sent back while some key's steps are further than the task's watermark says.
func (t *Task) checkFloors() {
	for _, in := range t.inputs {
		if floors := t.placement.Sources[in.partition.Topic].Floors; floors != nil && slices.Max(floors) > in.watermark {
			fault.Reject(wire.Late, fmt.Errorf("since the rescale this task has keys whose watermark had reached %s; send it back again once the task's own is there too",
				wire.FormatTime(slices.Max(floors))))
		}
	}
}

// Settled reports that a task which drains has nothing left to do, or to commit, with the records that it has been given.
func (t *Task) Settled() bool {
	return !t.ctx.NeedsAdvance && !t.pending() && !t.suspended() && !t.Changed() && t.stalled == nil && len(t.fillings) == 0 &&
		!slices.ContainsFunc(t.inputs, (*input).buffered)
}
