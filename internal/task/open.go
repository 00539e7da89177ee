package task

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Open starts a task whose replicas are restored. The feeds and the committed
// offsets are parallel to stage.Inputs. A nil feed is an input that has no such
// partition. An input without a committed offset (-1) goes on from the position
// in the task's watermark log, since a group's offsets can expire, and failing
// that from start.
func (s *Set) Open(stage *plan.Stage, partition int32, feeds []Feed, committed []int64, start func(input int) int64, now int64) (*Task, error) {
	t := &Task{set: s, stage: stage, partition: partition, news: true}
	for i, declared := range stage.Inputs {
		if feeds[i] != nil {
			t.inputs = append(t.inputs, &input{
				declared: declared, number: i, partition: wire.Partition{Topic: declared.Topic, Index: partition},
				feed: feeds[i], committed: committed[i], published: wire.NoTime,
				idleness: watermarking.Idleness{Timeout: cmp.Or(declared.IdleTimeout, s.cfg.IdleTimeout), Drifts: declared.Drifts},
			})
		}
	}
	if err := t.assemble(now); err != nil {
		return nil, err
	}
	for _, in := range t.inputs {
		if committed[in.number] < 0 {
			t.dirty = true
		}
		if in.committed < 0 {
			in.committed = start(in.number)
		}
		in.idleness.Heard(now)
		in.seek()
	}
	s.tasks = append(s.tasks, t)
	return t, nil
}

// Close drops the task, with whatever it has not committed.
func (t *Task) Close() {
	t.abandonSlice()
	t.dismantle()
	t.set.tasks = slices.DeleteFunc(t.set.tasks, func(other *Task) bool { return other == t })
}

func (t *Task) dismantle() {
	for _, op := range t.operators {
		if op.Close != nil {
			op.Close()
		}
	}
	for _, st := range t.states {
		st.account.Close()
	}
	t.ctx.Outbox.Account.Close()
	t.machine = machine{ctx: t.ctx}
}

// A machine is the part of a task that is built from its committed state.
type machine struct {
	ctx       *flow.Context
	operators []flow.Operator
	timed     []*timedStep     // upstream first
	ticking   []*flow.Operator // upstream first
	gated     []*flow.Operator // those that make calls
	states    []*state         // the watermark log, and then each stateful step's
	log       *windowstore.Table[[]byte]
	rejected  map[Rejection]int64
	errors    map[wire.Reason]error // the latest of each
	sites     []*flow.Site
	barriers  []*barrier
	fillings  []filling // downstream first
	respells  bool      // its sources may encode keys again

	placement        Placement
	placementChanged bool // since it was last logged
}

func (t *Task) assemble(now int64) error {
	t.machine = machine{ctx: t.newContext(now), rejected: map[Rejection]int64{}, errors: map[wire.Reason]error{}}
	err := fault.Catch(func() {
		t.openLog()
		t.checkKeys()
		routing := t.checkRouting()
		t.checkCarried()
		t.loadPlacement()
		t.ctx.OpenGates(t.states[0].store)
		for _, in := range t.inputs {
			if in.followers, in.clearance = nil, nil; len(in.declared.After) > 0 {
				in.clearance = &clearance{tables: t.newBarrier(in.declared.After)}
			}
		}
		t.buildSteps(routing)
		t.carefulUntil = now + suspicionMillis
		for _, in := range t.inputs {
			t.loadInput(in)
			for _, f := range in.followers {
				f.watermark = in.watermark
			}
		}
		t.ctx.CheckGates()
	})
	if err != nil {
		t.dismantle()
	}
	return err
}

func (t *Task) newContext(now int64) *flow.Context {
	cfg := &t.set.cfg
	ctx := &flow.Context{
		Now: now, Partition: t.partition, Pool: &t.set.pool, NeedsAdvance: true,
		WindowsPerRecord: cfg.Limits.WindowsPerRecord, Future: cfg.Limits.FutureMillis, From: wire.NoTime, To: wire.EndOfTime,
		Partials: map[string]func(*flow.Meta, int64, []byte){}, Tables: map[string]any{},
		Offered: map[flow.Unmatched]*int64{}, Notes: map[string]string{}, KeySamples: map[string][]uint64{},
		Describe: t.set.describe, TopicID: cfg.TopicID, Divert: t.divert, Global: cfg.Global, Go: cfg.Go, Wait: t.wait,
		Stops: func(reason wire.Reason) bool { return cfg.Policies[reason] == Stop },
	}
	if cfg.Between != nil {
		ctx.From, ctx.To = cfg.Between.From, cfg.Between.To
	}
	ctx.Outbox.Account.Pool, ctx.Outbox.Admission, ctx.Outbox.Spares = ctx.Pool, t, &t.set.chunks
	return ctx
}
