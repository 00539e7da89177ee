package task

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/clocking"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Open starts a task whose replicas are restored. The feeds and the committed
// offsets are parallel to stage.Inputs. A nil feed is an input that has no such
// partition. An input without a committed offset (-1) goes on from the position
// in the task's watermark log, since a group's offsets can expire, and failing
// that from start.
func (s *Set) Open(stage *plan.Stage, partition int32, feeds []Feed, committed []int64, start func(input int) int64, now int64) (*Task, error) {
	t := &Task{set: s, stage: stage, partition: partition}
	for i, declared := range stage.Inputs {
		if feeds[i] != nil {
			t.inputs = append(t.inputs, &input{
				declared: declared, number: i, partition: wire.Partition{Topic: declared.Topic, Index: partition},
				feed: feeds[i], committed: committed[i],
				idleness: clocking.Idleness{Timeout: cmp.Or(declared.IdleTimeout, s.cfg.IdleTimeout), Drifts: declared.Drifts},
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
	preloads  preloads
}

// A state is one store with its changelog.
type state struct {
	name    string
	topic   string
	store   *windowstore.Store
	account budget.Account
	counts  flow.Counts
	timed   *timedStep
	watched bool // its step is a suspect
}

func (t *Task) assemble(now int64) error {
	t.machine = machine{ctx: t.newContext(now), rejected: map[Rejection]int64{}}
	err := fault.Catch(func() {
		t.openLog()
		t.checkRouting()
		t.openPreloads()
		t.buildSteps()
		t.beCareful()
		for _, in := range t.inputs {
			t.loadInput(in)
		}
	})
	if err != nil {
		t.dismantle()
	}
	return err
}

func (t *Task) newContext(now int64) *flow.Context {
	cfg := &t.set.cfg
	ctx := &flow.Context{
		Now: now, Partition: t.partition, Pool: &t.set.pool, Stirred: true, Doomed: &t.doomedResults,
		WindowsPerRecord: cfg.Limits.WindowsPerRecord, Future: cfg.Limits.FutureMillis, From: wire.NoTime, To: wire.EndOfTime,
		Partials: map[string]func(*flow.Meta, int64, []byte){}, Tables: map[string]any{},
		Describe: t.set.describe, Divert: t.divert, Global: cfg.Global, Go: cfg.Go,
	}
	if cfg.Between != nil {
		ctx.From, ctx.To = cfg.Between.From, cfg.Between.To
	}
	ctx.Outbox.Account.Pool = ctx.Pool
	return ctx
}

func (t *Task) openState(name, topic, shape string) *state {
	st := &state{name: name, topic: topic, account: budget.Account{Pool: &t.set.pool}}
	var err error
	if st.store, err = windowstore.Open(name, shape, t.set.cfg.Replica(wire.Partition{Topic: topic, Index: t.partition}), &st.account); err != nil {
		fault.Halt(err)
	}
	t.states = append(t.states, st)
	return st
}

// buildSteps builds each step after those that it feeds.
func (t *Task) buildSteps() {
	p, steps := t.set.cfg.Plan, t.stage.Steps
	sites := map[*plan.Step]*flow.Site{}
	states := map[*plan.Step]*state{}
	for _, step := range steps {
		site := &flow.Site{Context: t.ctx, Name: step.Name, Outputs: make([][]any, step.Outputs)}
		if in := t.stage.InputOf(step); in != nil {
			site.Topic, site.Senders = in.Topic, t.set.cfg.Layout.Partitions[in.Topic]
		} else if step.Reader != nil {
			site.Topic, site.Combine = p.Repartition(step.Name), p.Combiner(step.Reader)
			site.Separately = func() bool { return t.suspects(step.Name) }
		}
		for _, in := range step.Inputs {
			site.Senders = max(site.Senders, sites[in.Step].Senders)
		}
		if step.Shape != "" {
			states[step] = t.openState(step.Name, p.Changelog(step.Name), step.Shape)
			t.checkRoutes(step, states[step].store)
			site.Store, site.Counts = states[step].store, &states[step].counts
		}
		sites[step] = site
	}
	t.operators = make([]flow.Operator, len(steps))
	for i, step := range slices.Backward(steps) {
		t.operators[i] = step.Build(sites[step])
		if len(t.operators[i].In) != len(step.Inputs) {
			fault.Halt(fmt.Errorf("%s has %d receivers for %d inputs", step.Label(), len(t.operators[i].In), len(step.Inputs)))
		}
		for port, in := range slices.Backward(step.Inputs) {
			outputs := &sites[in.Step].Outputs[in.Output]
			*outputs = slices.Insert(*outputs, 0, t.operators[i].In[port])
		}
	}
	t.wireTime(states)
}

// wireTime finds, for each step that follows time, the nearest watermarks upstream.
func (t *Task) wireTime(states map[*plan.Step]*state) {
	origins := map[*plan.Step][]*int64{}
	for i, step := range t.stage.Steps {
		op := &t.operators[i]
		if op.Tick != nil {
			t.ticking = append(t.ticking, op)
		}
		if op.Pending != nil {
			t.gated = append(t.gated, op)
		}
		for _, in := range t.inputs {
			if in.declared.Step == step {
				in.inlet, origins[step] = op.Inlet, []*int64{&in.watermark}
			}
		}
		timed := &timedStep{advance: op.Advance, out: wire.NoTime}
		for _, in := range step.Inputs {
			timed.origins, timed.in = append(timed.origins, origins[in.Step]), append(timed.in, wire.NoTime)
			for _, origin := range origins[in.Step] {
				if !slices.Contains(origins[step], origin) {
					origins[step] = append(origins[step], origin)
				}
			}
		}
		if op.Advance != nil {
			t.timed, origins[step] = append(t.timed, timed), []*int64{&timed.out}
			if st := states[step]; st != nil {
				st.timed = timed
			}
		}
	}
}
