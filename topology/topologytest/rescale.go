package topologytest

import (
	"bytes"
	"maps"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/rescale"
	"github.com/panestream/panestream/internal/wire"
)

// Rescale processes all that has been sent, and moves the state as the application's Rescale
// does. With no topics, the stages behind repartitions get that many partitions. With some,
// those sources grow to it, and the stages behind follow. If that is refused, the state stays where it is.
func (d *Driver) Rescale(partitions int32, topics ...string) error {
	d.t.Helper()
	held := d.held
	d.held = false
	d.settle()
	d.held = held
	from := rescale.Side{Plan: d.plan, Layout: d.layout}
	to, err := d.nextGeneration(max(1, partitions), topics)
	if err != nil {
		return err
	}
	m := &rescale.Move{From: from, To: to, Replica: func(p wire.Partition) changelog.Replica { return d.replica(p) }, Returns: map[string]rescale.Returns{}}
	if err := d.checkMove(m); err != nil {
		return err
	}
	apply := func(out *wire.Output) {
		d.replica(wire.Partition{Topic: out.Topic, Index: out.Partition}).Apply(out.Key, bytes.Clone(out.Value))
	}
	d.must(m.State(apply))
	d.must(m.Switch(apply))
	d.plan, d.layout = to.Plan, to.Layout
	d.deployed()
	d.Crash()
	return nil
}

func (d *Driver) nextGeneration(partitions int32, grown []string) (to rescale.Side, err error) {
	if to.Plan, err = d.plan.InGeneration(d.plan.Generation + 1); err != nil {
		return to, err
	}
	counts := maps.Clone(d.layout.Partitions)
	for _, topic := range grown {
		if !d.reads(topic) || partitions < d.partitionsOf(topic) {
			d.t.Fatalf("topologytest: topic %q must be a source with at most %d partitions, since a topic can only grow", topic, partitions)
		}
		counts[topic] = partitions
	}
	for _, stage := range to.Plan.Stages {
		if len(grown) == 0 && !slices.ContainsFunc(stage.Inputs, func(in *plan.Input) bool { return in.Kind != plan.Repartition }) {
			counts[stage.Inputs[0].Topic] = partitions
		}
	}
	held, err := rescale.Hold(d.plan, counts, d.layout.Partitions)
	if err == nil {
		to.Layout, err = to.Plan.Layout(counts)
	}
	// A stage without state follows its sources by itself, before any rescale.
	if err == nil && len(grown) > len(held) {
		maps.Copy(counts, held)
		return to, d.restartWith(counts)
	}
	return to, err
}

func (d *Driver) restartWith(counts map[string]int32) error {
	layout, err := d.plan.Layout(counts)
	if err == nil {
		d.layout = layout
		d.Crash()
	}
	return err
}

// checkMove runs the checks that come before a move.
func (d *Driver) checkMove(m *rescale.Move) error {
	m.From.Layout, m.Partitioners = d.layout, map[string]wire.Partitioner{}
	for _, stage := range d.plan.Stages {
		returns := rescale.Returns{}
		for n := range max(d.layout.Tasks[stage.Name], m.To.Layout.Tasks[stage.Name]) {
			returns.Ends = append(returns.Ends, int64(len(d.logs[wire.Partition{Topic: stage.Returns, Index: n}])))
		}
		m.Returns[stage.Returns] = returns
		if !slices.ContainsFunc(stage.Inputs, func(in *plan.Input) bool { return m.To.Layout.Partitions[in.Topic] > d.layout.Partitions[in.Topic] }) {
			continue
		}
		growth, err := rescale.NewGrowth(m.From, stage, m.To.Layout.Tasks[stage.Name], m.Replica)
		if err != nil {
			return err
		}
		cut, err := growth.Cut()
		if m.Partitioners[stage.Name] = cut.Partitioner; err != nil {
			return err
		}
	}
	_, err := m.Check()
	return err
}
