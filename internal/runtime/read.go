package runtime

import (
	"errors"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Why state cannot be read here.
var (
	ErrNotRunning = errors.New("the application is not running")
	ErrElsewhere  = errors.New("the state is on another instance")
	ErrRestoring  = errors.New("the state is being restored")
)

// A Snapshot is one task's committed state at one moment. An active task's
// changelogs all stand at the same commit. A standby copies each by itself, so
// they may stand apart, or within a commit.
type Snapshot struct {
	Active bool
	Lag    int64 // changelog offsets that a standby is known to lack

	plan      *plan.Plan // callers may name a changelog as any generation does
	view      disk.View
	partition int32
}

// Replica returns the task's partition of one of its stage's changelogs.
func (s Snapshot) Replica(changelogTopic string) changelog.Replica {
	return s.view.Replica(wire.Partition{Topic: plan.Renamed(s.plan.AppID, changelogTopic, s.plan.Generation), Index: s.partition})
}

// Offset returns how far the replica of a changelog reaches.
func (s Snapshot) Offset(changelogTopic string) int64 {
	c, _ := s.view.Checkpoint(wire.Partition{Topic: plan.Renamed(s.plan.AppID, changelogTopic, s.plan.Generation), Index: s.partition})
	return c.Offset
}

// enter takes the readers' lock, unless the instance is not running.
func (in *Instance) enter() (running bool) {
	if !in.readers.TryRLock() {
		return false
	}
	in.table.locked(func() { running = in.table.state == Running })
	if !running {
		in.readers.RUnlock()
	}
	return running
}

func (in *Instance) find(stage string, partition int32) int {
	return slices.IndexFunc(in.table.slots, func(s *slot) bool { return s.partition == partition && s.stage.Name == stage })
}

// Read calls read with a task's state, if the task runs here or has a warm
// standby here. The snapshot is valid during the call, which Run waits for.
func (in *Instance) Read(stage string, partition int32, read func(Snapshot) error) error {
	if !in.enter() {
		return ErrNotRunning
	}
	defer in.readers.RUnlock()
	t := in.find(stage, partition)
	if t < 0 {
		return ErrElsewhere
	}
	s := in.table.slots[t]
	var ticket int
	in.table.locked(func() { ticket = s.ticket })
	return in.Disk.Snapshot(func(view disk.View) error {
		in.table.mu.Lock()
		// A member that the coordinator has not vouched for may have been replaced.
		active := s.role == Active && s.phase != copying && in.Host.Now()-in.table.confirmedAt < in.SessionTimeout
		role, usable, lag := s.role, s.ticket == ticket && (active || s.warm), s.restore.Left
		in.table.mu.Unlock()
		switch {
		case role == Unassigned:
			return ErrElsewhere
		case !usable:
			return ErrRestoring
		}
		return read(Snapshot{Active: active, Lag: lag, plan: in.Plan, view: view, partition: partition})
	})
}

// ReadGlobal calls read with a global table, whose keys and values are its topic's.
func (in *Instance) ReadGlobal(topic string, read func(changelog.Replica) error) error {
	if !in.enter() {
		return ErrNotRunning
	}
	defer in.readers.RUnlock()
	var loaded bool
	in.table.locked(func() { loaded = in.table.globalsLoaded })
	if !loaded {
		return ErrRestoring
	}
	return in.Disk.Snapshot(func(view disk.View) error { return read(view.Replica(GlobalTable(topic))) })
}

// Tasks returns how many tasks a stage has, or 0 before that is known.
func (in *Instance) Tasks(stage string) int32 {
	in.table.mu.Lock()
	defer in.table.mu.Unlock()
	if in.catalog == nil {
		return 0
	}
	return in.catalog.layout.Tasks[stage]
}

// Locate returns a task's owner, which is nil while it changes hands, and those that keep copies.
func (in *Instance) Locate(stage string, partition int32) (owner *balance.Identity, standbys []balance.Identity) {
	in.table.mu.Lock()
	defer in.table.mu.Unlock()
	t := in.find(stage, partition)
	if t < 0 {
		return nil, nil
	}
	p := in.placement(t)
	if p.Owner != balance.Nobody {
		owner = new(in.table.assignment.Members[p.Owner])
	}
	for _, m := range p.Standbys {
		standbys = append(standbys, in.table.assignment.Members[m])
	}
	return owner, standbys
}
