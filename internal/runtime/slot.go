package runtime

import (
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A Role is what the group wants of this instance for a task.
type Role uint8

// The roles.
const (
	Unassigned Role = iota
	Standby         // keeps a copy of the state
	Successor       // keeps a copy, and takes the task over once it is warm
	Active
)

// A phase says who may write a task's copies: the restorer, then nobody, then a
// worker. A task that closes for any reason starts again at the first, which is
// the only way to recover.
type phase uint8

const (
	copying phase = iota
	restored
	running
)

// A slot is this instance's part in one task. What changes is under taskTable.mu.
type slot struct {
	stage      *plan.Stage
	partition  int32
	changelogs []wire.Partition

	role    Role
	phase   phase
	ticket  int // changes whenever a restore under way would be out of date
	worker  *worker
	session int // in which it was opened

	// What the leader was last told.
	claimed, calledWarm bool

	opening   opening // from the restorer to the worker
	restore   Restore
	warm      bool
	status    *task.Status           // while it runs
	ends      []int64                // of its inputs
	openSince []int64                // likewise
	failures  []cluster.FetchFailure // of those that cannot be fetched
	wantsPeer bool
	gathering bool // it has changes that wait for no result
	finished  bool
}

// An opening is where a restored task's inputs stand, parallel to them.
type opening struct {
	committed, start []int64
	epochs           []int32 // that were committed with the offsets
}

// inputs returns the partitions that the task reads, and their places in stage.Inputs.
func (e *env) inputs(s *slot) (partitions []wire.Partition, places []int) {
	for i, input := range s.stage.Inputs {
		if s.partition < e.catalog.layout.Partitions[input.Topic] {
			partitions, places = append(partitions, wire.Partition{Topic: input.Topic, Index: s.partition}), append(places, i)
		}
	}
	return partitions, places
}

// restart makes the restorer begin again with a task that no worker has.
func (s *slot) restart() {
	s.ticket++
	if s.phase != running {
		s.phase, s.warm, s.restore = copying, false, Restore{}
	}
}
