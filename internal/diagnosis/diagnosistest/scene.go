// Package diagnosistest makes snapshots for tests to spoil.
package diagnosistest

import (
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

const (
	// Now is the clock of a new scene: 2026-01-01T12:00:00Z.
	Now int64 = 1767268800000
	// Watermark is each of its watermarks.
	Watermark = Now - 5000
	// Repartition is the topic between its two stages.
	Repartition = "shop-regions-repartition"
)

// A Scene is the application "shop". Its stage "orders" merges the topics
// orders and refunds into the step per_item, and its stage "regions" feeds the
// step per_region and the topic totals.
type Scene struct{ diagnosis.Snapshot }

// New returns a healthy scene, with every task on the first of two instances.
func New(t testing.TB, partitions int32) *Scene {
	t.Helper()
	b := topology.New()
	from := func(topic string) topology.Stream[string, string] {
		return topology.From(b, topology.NewTopic(topic, codec.String, codec.String), watermark.Bounded(5*time.Second))
	}
	items := topology.Aggregate(topology.Window(from("orders").Merge(from("refunds")), window.Fixed(time.Minute)), "per_item", topology.Count[string]())
	regions := topology.Rekey(items, "regions", func(item string, _ int64) string { return item }, codec.String, codec.Int64)
	totals := topology.Aggregate(topology.Window(regions, window.Fixed(time.Hour)), "per_region", topology.Count[int64]())
	totals.To(topology.NewTopic("totals", codec.String, codec.Int64))
	p, err := plan.Compile((*plan.Graph)(b), "shop")
	if err != nil {
		t.Fatal(err)
	}
	layout, err := p.Layout(map[string]int32{"orders": partitions, "refunds": partitions})
	if err != nil {
		t.Fatal(err)
	}
	s := &Scene{diagnosis.Snapshot{Plan: p, Now: Now, SessionTimeout: 15_000, Status: runtime.Status{
		State: runtime.Running, Instance: "shop-0", Layout: layout, ConfirmedAt: Now,
		Members: []balance.Identity{{Instance: "shop-0"}, {Instance: "shop-1", Address: "shop-1.shop:8080"}},
	}}}
	for _, stage := range p.Stages {
		for partition := range partitions {
			s.addTask(stage, partition)
		}
	}
	return s
}

func (s *Scene) addTask(stage *plan.Stage, partition int32) {
	t := runtime.TaskStatus{
		Stage: stage.Name, Partition: partition, Placement: balance.Placement{Successor: balance.Nobody}, Role: runtime.Active,
		Running: &task.Status{Stage: stage.Name, Partition: partition, Watermark: Watermark},
	}
	for _, declared := range stage.Inputs {
		in := task.InputStatus{
			Partition: wire.Partition{Topic: declared.Topic, Index: partition},
			Position:  100, Committed: 100, Watermark: Watermark, CaughtUp: true, LastRecord: Now,
		}
		if declared.Kind == plan.Source {
			in.Holder = -1
		}
		t.Running.Inputs, t.Ends, t.OpenSince = append(t.Running.Inputs, in), append(t.Ends, 100), append(t.OpenSince, 0)
	}
	for _, step := range stage.Steps {
		if step.Shape != nil {
			t.Running.Steps = append(t.Running.Steps, task.StepStatus{Name: step.Name, Watermark: Watermark, OutputWatermark: Watermark, Entries: 10, CacheBytes: 1000})
		}
	}
	s.Tasks = append(s.Tasks, t)
}

// Task returns a task to change.
func (s *Scene) Task(stage string, partition int32) *runtime.TaskStatus {
	return &s.Stage(stage)[partition]
}

// Each changes every source partition of the tasks that run here.
func (s *Scene) Each(change func(*task.InputStatus)) {
	for _, t := range s.Stage("orders") {
		for i := 0; t.Running != nil && i < len(t.Running.Inputs); i++ {
			change(&t.Running.Inputs[i])
		}
	}
}

// Behind puts a partition of orders a minute behind, where it holds both stages.
func (s *Scene) Behind(partition int32) *task.InputStatus {
	in := &s.Task("orders", partition).Running.Inputs[0]
	in.Watermark -= 60_000
	for _, t := range s.Stage("regions") {
		t.Running.Inputs[0].Watermark, t.Running.Inputs[0].Holder = in.Watermark, partition
	}
	return in
}

// Move gives a task to the other instance.
func (s *Scene) Move(stage string, partition int32) *runtime.TaskStatus {
	t := s.Task(stage, partition)
	t.Owner, t.Role, t.Running = 1, runtime.Unassigned, nil
	return t
}

// Settle returns a snapshot in which the tasks' watermarks follow their inputs and
// those of the sources are published. It only reads the scene, since scrapes and
// requests call it concurrently.
func (s *Scene) Settle() *diagnosis.Snapshot {
	settled := s.Snapshot
	settled.Tasks, settled.Peers = slices.Clone(s.Tasks), slices.Clone(s.Peers)
	for i := range settled.Tasks {
		t := &settled.Tasks[i]
		if t.Running == nil {
			continue
		}
		t.Running = new(*t.Running)
		t.Running.Watermark = wire.EndOfTime
		for _, in := range t.Running.Inputs {
			if t.Running.Watermark = min(t.Running.Watermark, in.Watermark); in.Topic != Repartition {
				settled.Peers = append(settled.Peers, task.Peer{Partition: in.Partition, Progress: wire.Progress{Watermark: in.Watermark, Idle: in.Idle}})
			}
		}
	}
	return &settled
}
