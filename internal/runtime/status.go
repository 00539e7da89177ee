package runtime

import (
	"time"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
)

// State is where an instance is in its life.
type State uint8

// The states, in order.
const (
	Starting State = iota // until it has joined its group
	Running
	Stopping
	Stopped
)

// Status is an instance at one moment. Its slices are shared, and never change.
type Status struct {
	State    State
	Err      error // what is stopping it
	Instance string
	Layout   plan.Layout // empty until the topics are checked

	Generation  int32
	ConfirmedAt int64 // the clock when the coordinator last vouched for this member
	Outvoted    bool  // it has no tasks, because most members run another topology
	Members     []balance.Identity

	StalledSince int64 // the clock since which some worker has been trying to commit, or 0
	Throttling   cluster.Throttling

	Tasks   []TaskStatus // all of the application's, by stage and partition
	Globals Restore      // the first load of the global tables
	// Peers is what source partitions had published when last read, which is only
	// while a partition here is idle. [Instance.Progress] reads it afresh.
	Peers []task.Peer
}

// TaskStatus is where a task is, and what this instance does for it.
type TaskStatus struct {
	Stage             string
	Partition         int32
	balance.Placement // indexes of Status.Members, or balance.Nobody

	Role Role
	// Running is nil unless the task runs here. It is at most 100 ms old.
	Running *task.Status
	Ends    []int64 // the high watermarks of Running.Inputs, or -1 where unknown
	// OpenSince is the clock since which one open transaction has stopped each of them, or 0.
	OpenSince []int64
	Failures  []cluster.FetchFailure // of those that cannot be fetched
	Restore   Restore                // for a standby, a successor, or an active task that is not yet running
}

// Restore is the progress of copying changelogs, in offsets.
type Restore struct {
	Begun      bool // false while the last owner's transaction is being waited out
	Done, Left int64
	TimeLeft   time.Duration        // an estimate, or 0 before there is one
	Failure    cluster.FetchFailure // of one changelog that cannot be fetched, if any
}

// Status may be called at any time, from any goroutine.
func (in *Instance) Status() Status {
	peers := in.news.read().peers
	in.table.mu.Lock()
	defer in.table.mu.Unlock()
	status := Status{
		State: in.table.state, Err: in.failure, Instance: in.InstanceID, Generation: in.table.membership.Generation,
		ConfirmedAt: in.table.confirmedAt, Members: in.table.assignment.Members, Globals: in.table.globals, Peers: peers,
	}
	status.StalledSince, status.Throttling = in.stalledSince(), in.throttling()
	if in.catalog == nil {
		return status
	}
	status.Layout = in.catalog.layout
	status.Outvoted = len(status.Members) > 0 && in.table.assignment.Fingerprint != in.catalog.topology.Fingerprint
	status.Tasks = make([]TaskStatus, len(in.table.slots))
	for t, s := range in.table.slots {
		status.Tasks[t] = TaskStatus{
			Stage: s.stage.Name, Partition: s.partition, Placement: in.placement(t),
			Role: s.role, Running: s.status, Ends: s.ends, OpenSince: s.openSince, Failures: s.failures, Restore: s.restore,
		}
	}
	return status
}

func (in *Instance) placement(t int) balance.Placement {
	if in.table.assignment.Fingerprint != in.catalog.topology.Fingerprint || t >= len(in.table.assignment.Tasks) {
		return balance.Placement{Owner: balance.Nobody, Successor: balance.Nobody}
	}
	return in.table.assignment.Tasks[t]
}
