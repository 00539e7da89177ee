package task

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A task's watermark log is a store with an entry for each input topic: the
// position, the watermark, and the state of the inlet. Its other entries are these.
const (
	logTable     = "i"
	routingKey   = "(routing)"   // how records reach each step of the whole topology
	carriedKey   = "(types)"     // the Go types in all of its repartitions
	respellKey   = "(keys)"      // it is there if keys are respelled
	keyFormKey   = "(key form)"  // how those of registry codecs are
	placementKey = "(placement)" // what a rescale has left
)

var logShape = &shape.Shape{Kind: shape.Positions}

func (t *Task) openLog() {
	st := t.openState(&plan.Step{Name: t.stage.Name + "_watermarks", Shape: logShape}, t.stage.Changelogs[0])
	st.account.Unlimited = true
	t.log = windowstore.NewTable(st.store, logTable, codec.Bytes, false)
}

// checkKeys has a task respell keys if it has done so from its start. One that
// an earlier release began has left state under the bytes that producers wrote.
func (t *Task) checkKeys() {
	if t.log.Get(nil, []byte(routingKey)) == nil {
		t.log.Edit(nil, []byte(respellKey))
	}
	t.respells = t.log.Get(nil, []byte(respellKey)) != nil
	t.revise(keyFormKey, func(before []byte) ([]byte, error) { return t.set.cfg.Plan.ClaimKeyForm(t.stage, before, !t.respells) })
}

// checkRouting refuses a topology that would part records from their state, or
// misread a repartition topic. Every task checks all of it, so that those
// upstream of the change write nothing that would stand in the way of undoing it.
// It returns the routing that was stored.
func (t *Task) checkRouting() []byte {
	return t.revise(routingKey, func(before []byte) ([]byte, error) { return t.set.cfg.Plan.Reroute(before, t.set.cfg.Layout) })
}

// checkCarried does the same for the types in repartition topics.
func (t *Task) checkCarried() {
	t.revise(carriedKey, func(before []byte) ([]byte, error) {
		after, notes, err := t.set.cfg.Plan.Recarry(before)
		for _, step := range t.stage.Steps {
			if step.Writer != nil {
				t.warnOfTypes(step.Name, notes[step.Name])
			}
		}
		return after, err
	})
}

// revise replaces an entry of the log, unless that fails the task, and returns what it was.
func (t *Task) revise(key string, revise func(before []byte) ([]byte, error)) (before []byte) {
	if logged := t.log.Get(nil, []byte(key)); logged != nil {
		before = *logged
	}
	after, err := revise(before)
	if fault.Must(err); !bytes.Equal(before, after) {
		logged, _ := t.log.Edit(nil, []byte(key))
		*logged = after
	}
	return before
}

// checkRoutes does the same from a step's own store, since a change can also
// rename every stage, and so leave all the watermark logs behind.
func (t *Task) checkRoutes(step *plan.Step, store *windowstore.Store) {
	store.Annotate(func(before []byte) []byte {
		after, err := plan.RerouteStep(step, before, t.set.cfg.Layout.Tasks[t.stage.Name])
		fault.Must(err)
		return after
	})
}

// ReadLog returns the positions, by topic, and the least watermark that a task
// has committed, from a replica of its watermark log. It fails by package fault.
func ReadLog(stage *plan.Stage, replica changelog.Replica) (positions map[string]int64, watermark int64) {
	store, err := windowstore.Open(stage.Name+"_watermarks", logShape.Label(), replica, &budget.Account{Pool: &budget.Pool{}})
	fault.Must(err)
	log := windowstore.NewTable(store, logTable, codec.Bytes, false)
	positions, watermark = map[string]int64{}, wire.EndOfTime
	for _, in := range stage.Inputs {
		logged, ok := log.Peek(nil, []byte(in.Topic))
		if !ok {
			watermark = wire.NoTime
			continue
		}
		r := wire.Reader{Rest: logged}
		if positions[in.Topic], watermark = r.Int(), min(watermark, r.Int()); r.Err() != nil {
			fault.Halt(fmt.Errorf("the stored watermark of %s: %w", in.Topic, r.Err()))
		}
	}
	return positions, watermark
}

// loadFirstCount has partition 0 of a source that starts at its latest offsets keep the topic's
// partition count of that time. Partitions that are added later hold nothing that was meant to be skipped.
func (t *Task) loadFirstCount(in *input) {
	if in.declared.StartAt != plan.Latest || t.partition != 0 {
		return
	}
	key := []byte("(first count of " + in.partition.Topic + ")")
	logged := t.log.Get(nil, key)
	if logged == nil {
		logged, _ = t.log.Edit(nil, key)
		*logged = binary.AppendVarint(nil, int64(t.set.cfg.Layout.Partitions[in.partition.Topic]))
	}
	r := wire.Reader{Rest: *logged}
	in.firstCount = int32(r.Int())
}

func (t *Task) loadInput(in *input) {
	t.loadFirstCount(in)
	in.watermark = wire.NoTime
	logged := t.log.Get(nil, []byte(in.partition.Topic))
	if logged == nil {
		return
	}
	r := wire.Reader{Rest: *logged}
	position, watermark := r.Int(), r.Int()
	err := r.Err()
	if err == nil {
		err = in.inlet.Load(r.Rest)
	}
	if err != nil {
		fault.Halt(fmt.Errorf("the stored watermark of %s[%d]: %w", in.partition.Topic, t.partition, err))
	}
	if in.watermark = watermark; in.committed < 0 {
		in.committed = position
	}
}

func (t *Task) logInput(in *input) {
	logged, _ := t.log.Edit(nil, []byte(in.partition.Topic))
	var err error
	if *logged, err = in.inlet.Append(binary.AppendVarint(binary.AppendVarint((*logged)[:0], in.position), in.watermark)); err != nil {
		fault.Halt(fmt.Errorf("store the watermark of %s[%d]: %w", in.partition.Topic, t.partition, err))
	}
}
