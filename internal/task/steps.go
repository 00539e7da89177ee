package task

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// buildSteps builds each step after those that it feeds.
func (t *Task) buildSteps(routing []byte) {
	p, steps := t.set.cfg.Plan, t.stage.Steps
	sites := map[*plan.Step]*flow.Site{}
	states := map[*plan.Step]*state{}
	for _, step := range steps {
		site := t.siteOf(step)
		for _, in := range step.Inputs {
			site.Senders = max(site.Senders, sites[in.Step].Senders)
		}
		if step.Shape != nil {
			states[step] = t.openState(step, p.Changelog(step.Name))
			t.checkRoutes(step, states[step].store)
			site.Store, site.Layout, site.Counts = states[step].store, states[step].Shape.Layout, &states[step].counts
			site.SampleKey = states[step].heat.sample
		}
		sites[step], t.sites = site, append(t.sites, site)
	}
	t.operators = make([]flow.Operator, len(steps))
	for i, step := range slices.Backward(steps) {
		if step.Source != nil || step.Writer != nil {
			t.buildInlets(step, sites[step])
			continue
		}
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
	for _, step := range steps {
		if step.KeepsRows() {
			t.planFilling(step, states[step], sites, routing)
		}
		if step.Shape != nil {
			states[step].compareRecord()
		}
	}
}

// buildInlets builds a step that reads, once for each of its topics that has this task's partition.
func (t *Task) buildInlets(step *plan.Step, site *flow.Site) {
	built := false
	for _, in := range t.inputs {
		if in.declared.Step == step {
			own := new(*site)
			own.Topic, own.Screen = in.partition.Topic, t.screenOf(in)
			in.inlet, built = step.Build(own).Inlet, true
			in.inlet = t.sift(in)
		}
	}
	if !built { // its gates may still be sent what an earlier partition set aside
		step.Build(site)
	}
}

// siteOf tells a step what the plan knows of its place.
func (t *Task) siteOf(step *plan.Step) *flow.Site {
	p, layout := t.set.cfg.Plan, t.set.cfg.Layout
	behind := func(port int) []*plan.Input { return p.InputsBehind(step.Inputs[port].Step) }
	site := &flow.Site{
		Context: t.ctx, Name: step.Name, Outputs: make([][]any, step.Outputs), Ways: t.stage.Ways[step],
		Whole: p.Whole(step, step.Writer != nil), Stamps: p.Stamps(step), Careful: t.suspects(step.Name),
		Barrier: func(port int) flow.Barrier { return t.newBarrier(behind(port)) },
	}
	switch in := t.stage.InputOf(step); {
	case in != nil:
		site.Topic, site.KeyedSteps = in.Topic, p.KeyedBy(in)
		for _, read := range p.InputsBehind(step) {
			site.Senders = max(site.Senders, layout.Partitions[read.Topic])
		}
		if !p.ComparesKeys(step) {
			break
		}
		if site.Keys = flow.KeysReported; t.respells && !p.VouchesFor(in.KeyFormat, layout) {
			site.Keys = flow.KeysRespelled
		}
	case step.Reader != nil:
		site.Topic, site.Combine, site.Beats = p.Repartition(step.Name), p.Combiner(step.Reader), p.BeatsAfter(step)
	case step.LooksUp:
		site.OneInput, site.OneSource = p.InStep(step), plan.SharesSource(step)
	case step.Outputs == 0 && plan.CopiesKeys(step):
		site.Keys = flow.KeysCopied
	}
	return site
}

// originsFor replaces the watermarks of inputs by those that a step is to see.
func (t *Task) originsFor(step *plan.Step, origins []*int64) []*int64 {
	origins = slices.Clone(origins)
	for _, in := range t.inputs {
		if i := slices.Index(origins, &in.watermark); i >= 0 {
			origins[i] = t.watermarkFor(step, in)
		}
	}
	return origins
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
				origins[step] = append(origins[step], &in.watermark)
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
			for port := range timed.origins {
				timed.origins[port] = t.originsFor(step, timed.origins[port])
			}
			t.timed, origins[step] = append(t.timed, timed), []*int64{&timed.out}
			if st := states[step]; st != nil {
				st.timed = timed
			}
		}
	}
}
