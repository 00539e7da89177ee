// Package balance decides which member of a group runs each task, and which
// keep copies of its state. It is pure logic, and the formats that carry it.
//
// The protocol is cooperative: a task is never given to one member in the
// generation in which another claims it. The claimant is told to let go, and
// asks for another generation when it has.
package balance

import "slices"

// Nobody stands where a member's index would.
const Nobody = -1

// A Topology is as much of an application as the leader must know. Tasks are
// numbered through its stages in order.
type Topology struct {
	Fingerprint uint64 // equal for members that can work side by side
	Stages      []Stage
}

// A Stage is a run of like tasks.
type Stage struct {
	Tasks    int
	Stateful bool
	Inputs   []Input
}

// An Input is a topic, of which a stage's task n reads partition n.
type Input struct {
	Topic      string
	Partitions int
}

// Tasks counts the tasks of all stages.
func (t Topology) Tasks() (n int) {
	for _, s := range t.Stages {
		n += s.Tasks
	}
	return n
}

// Identity is how a member is known to the others.
type Identity struct {
	Instance, Address string
	Workers           int
}

// A Subscription is what a member tells the leader.
type Subscription struct {
	Identity
	Topology   Topology
	StartedAt  int64  // tells a process from its predecessor, and the newer topology from the older
	Round      uint64 // differs in each join, which makes the coordinator rebalance
	Generation int32  // the last that it joined, in which its claims stood
	Claims     []int  // the tasks that it may still commit
	Copies     []Copy
	// ReadsBriefs is false for members of the first release.
	ReadsBriefs bool
}

// A Copy is a member's local state for a task.
type Copy struct {
	Task     int
	Position int64 // the sum of its changelogs' offsets
	Warm     bool  // it follows the changelogs, and is close behind
}

// An Assignment is the leader's decision. Every member learns all of it, from its share or by a [Brief].
type Assignment struct {
	Fingerprint uint64 // of the topology that runs; members with another wait
	Members     []Identity
	Tasks       []Placement
	Unsettled   bool // a task is being let go, so another generation follows soon
}

// A Placement holds indexes of members.
type Placement struct {
	Owner     int
	Successor int // is warming up to take the task over
	Standbys  []int
}

// Options are the leader's settings.
type Options struct {
	Standbys int
	// WarmLag is how many changelog records a member may lack, and still be
	// given a task that runs elsewhere.
	WarmLag int64
}

// Assign places every task. It also returns the topology that the tasks are of.
func Assign(members []Subscription, opts Options) (Assignment, Topology) {
	topology := elect(members)
	a := Assignment{Fingerprint: topology.Fingerprint}
	b := newBoard(topology, members, opts)
	b.placeOrphans()
	b.even()

	// Another topology numbers its tasks differently, so all must be let go first.
	outvotedClaims := false
	for _, m := range members {
		a.Members = append(a.Members, m.Identity)
		outvotedClaims = outvotedClaims || m.Topology.Fingerprint != topology.Fingerprint && len(m.Claims) > 0
	}
	for t := range b.tasks {
		p := Placement{Owner: b.tasks[t].target, Successor: Nobody}
		if !b.ready(p.Owner, t) {
			p.Owner, p.Successor = b.tasks[t].holder, p.Owner
		}
		if claimant := b.tasks[t].claimant; outvotedClaims || claimant != Nobody && claimant != p.Owner {
			p.Owner, p.Successor, a.Unsettled = Nobody, p.Owner, true
		}
		a.Tasks = append(a.Tasks, p)
	}
	b.placeStandbys(a.Tasks)
	return a, topology
}

// elect returns the topology that most members have, or among equals the one
// that appeared last. Only one runs at a time, so that a rolling deploy never
// has two versions of a stage writing the same topics.
func elect(members []Subscription) Topology {
	votes, since := map[uint64]int{}, map[uint64]int64{}
	for _, m := range members {
		f := m.Topology.Fingerprint
		if votes[f]++; votes[f] == 1 || m.StartedAt < since[f] {
			since[f] = m.StartedAt
		}
	}
	return slices.MaxFunc(members, func(a, b Subscription) int {
		x, y := a.Topology.Fingerprint, b.Topology.Fingerprint
		return slices.Compare([]int64{int64(votes[x]), since[x], int64(x)}, []int64{int64(votes[y]), since[y], int64(y)})
	}).Topology
}
