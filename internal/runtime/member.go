package runtime

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/wire"
)

const (
	heartbeatInterval = 1000
	// While tasks change hands, members look out for the next generation more often.
	eagerHeartbeat = 25
	eagerFor       = 3000
)

// A member keeps the instance in its group. It never waits for a task, so a
// slow commit or a long restore holds up nobody else.
type member struct {
	*env
	table *taskTable

	startedAt  int64
	round      uint64
	eagerUntil int64
	outvoted   bool
	rejoin     bool // its share was made for another process, or an earlier round
	joined     cluster.Membership
	directory  directory
}

func (m *member) run(ctx context.Context) error {
	var retry backoff
	for ctx.Err() == nil {
		err := m.join(ctx)
		if err == nil {
			retry.succeeded()
			err = m.stay(ctx)
		}
		switch {
		case final(err):
			return err
		case errors.Is(err, cluster.ErrEvicted):
			m.Logger.Warn("the group dropped this instance; joining again, without the uncommitted work")
			m.joined = cluster.Membership{}
			m.table.locked(m.table.endSession)
		case err != nil && !errors.Is(err, cluster.ErrRebalancing):
			m.backOff(ctx, &retry, err)
			m.Host.NewSignal().Wait(ctx, retry.until)
		}
	}
	return nil
}

// join takes part in one generation.
func (m *member) join(ctx context.Context) error {
	m.round++
	// The time of asking, since the answer may be old when it arrives.
	askedAt := m.Host.Now()
	joined, err := m.Cluster.Join(ctx, m.joined.MemberID, m.catalog.inputs, m.subscription().Encode())
	if err != nil {
		return err
	}
	// In each generation that it joined, the leader saw this member's claims and
	// gave those tasks to nobody else. Of one that it missed, it knows nothing.
	unbroken := joined.MemberID == m.joined.MemberID && (joined.Generation == m.joined.Generation || joined.Generation == m.joined.Generation+1)
	m.joined = joined.Membership
	// Under one lock, so that no worker sees the new generation with a session that has ended.
	m.table.locked(func() {
		if !unbroken {
			m.table.endSession()
		}
		m.table.membership, m.table.confirmedAt = joined.Membership, askedAt
		m.table.wakeWorkers()
	})

	shares, err := m.lead(joined.Members)
	if err != nil {
		return err
	}
	data, err := m.Cluster.Sync(ctx, m.joined, shares)
	if err != nil {
		return err
	}
	if len(data) == 0 { // the leader did not know of this member
		m.table.locked(m.table.endSession)
		return errors.New("the group's leader assigned nothing")
	}
	share, err := balance.DecodeShare(data)
	if err != nil {
		return err
	}
	return m.accept(ctx, share)
}

func (m *member) accept(ctx context.Context, share balance.Share) error {
	if m.drain != nil && (len(share.Members) > 1 || share.Brief != nil && share.Brief.Instances > 1) {
		return errNotAlone
	}
	outvoted := share.Fingerprint != m.catalog.topology.Fingerprint
	if outvoted && !m.outvoted {
		m.Logger.Warn("most instances run another topology or see other partition counts; this one waits until as many are like it")
	}
	if m.outvoted && !outvoted { // the other topology ran until now
		if err := m.persist(ctx, func() error { return m.checkAbandoned(ctx) }); err != nil {
			return err
		}
	}
	m.outvoted, m.eagerUntil = outvoted, 0
	if share.Unsettled {
		m.eagerUntil = m.Host.Now() + eagerFor
	}
	var roles [Active + 1]int
	m.table.locked(func() {
		m.takeShare(share)
		// A restarted static member is handed the share of its predecessor, which
		// may have had another address, or have been about to ask for a rebalance.
		m.rejoin = share.StartedAt != m.startedAt || share.Round != m.round
		if m.table.state == Starting {
			m.table.state = Running
		}
		for _, s := range m.table.slots {
			roles[s.role]++
		}
	})
	m.Observer.Rebalanced()
	instances := len(share.Members)
	if share.Brief != nil {
		instances = share.Brief.Instances
	}
	m.Logger.Info("joined the group", "generation", m.joined.Generation, "instances", instances,
		"tasks", roles[Active], "standbys", roles[Standby], "incoming", roles[Successor])
	return nil
}

func (m *member) subscription() balance.Subscription {
	sub := balance.Subscription{
		Identity: balance.Identity{Instance: m.InstanceID, Address: m.Address, Workers: m.workerCount},
		Topology: m.catalog.topology, StartedAt: m.startedAt, Round: m.round, Generation: m.joined.Generation, ReadsBriefs: true,
	}
	m.table.mu.Lock()
	defer m.table.mu.Unlock()
	for t, s := range m.table.slots {
		s.claimed = s.role == Active || s.phase == running && s.session == m.table.session
		if s.claimed {
			sub.Claims = append(sub.Claims, t)
		}
		s.calledWarm = s.warm
		c := balance.Copy{Task: t, Warm: s.warm}
		for _, p := range s.changelogs {
			if checkpoint, ok := m.Disk.Checkpoint(p); ok && m.catalog.mistrust(p, checkpoint, m.Host.Now()) == "" {
				c.Position += checkpoint.Offset
			}
		}
		if s.stage.Stateful && (c.Position > 0 || c.Warm) {
			sub.Copies = append(sub.Copies, c)
		}
	}
	return sub
}

// lead makes the assignment, if this member was given the others.
func (m *member) lead(members []cluster.Member) ([]cluster.Share, error) {
	if len(members) == 0 {
		return nil, nil
	}
	// Member ids start with the instance id, so ties fall the same way each time.
	slices.SortFunc(members, func(a, b cluster.Member) int { return strings.Compare(a.ID, b.ID) })
	subs := make([]balance.Subscription, len(members))
	for i, other := range members {
		var err error
		if subs[i], err = balance.DecodeSubscription(other.Data); err != nil {
			return nil, err
		}
	}
	assignment, topology := balance.Assign(subs, balance.Options{Standbys: m.Standbys, WarmLag: m.WarmLag})
	shares := make([]cluster.Share, len(members))
	for i, data := range balance.Shares(assignment, subs, cmp.Or(m.WholeShareBytes, balance.WholeBytes)) {
		shares[i] = cluster.Share{MemberID: members[i].ID, Data: data}
	}
	placements := assignment.Tasks
	for _, stage := range topology.Stages {
		for n, p := range placements[:stage.Tasks] {
			for _, input := range stage.Inputs {
				if p.Owner != balance.Nobody && n < input.Partitions {
					shares[p.Owner].Partitions = append(shares[p.Owner].Partitions, wire.Partition{Topic: input.Topic, Index: int32(n)})
				}
			}
		}
		placements = placements[stage.Tasks:]
	}
	return shares, nil
}

// stay sends heartbeats until another generation is needed.
func (m *member) stay(ctx context.Context) error {
	var retry backoff
	for beatAt := m.Host.Now(); ctx.Err() == nil; {
		if m.wantsRebalance() {
			return nil
		}
		m.readDirectory(ctx)
		now, interval := m.Host.Now(), min(heartbeatInterval, m.SessionTimeout/4)
		if now < m.eagerUntil {
			interval = eagerHeartbeat
		}
		if !m.table.doubted.Swap(false) && now < beatAt+interval {
			m.table.wakeMember.Wait(ctx, beatAt+interval)
			continue
		}
		beatAt = now
		switch err := m.Cluster.Heartbeat(ctx, m.joined); {
		case err == nil:
			retry.succeeded()
			m.table.locked(func() { m.table.confirmedAt = now })
		case final(err), errors.Is(err, cluster.ErrRebalancing), errors.Is(err, cluster.ErrEvicted):
			return err
		default:
			m.backOff(ctx, &retry, err)
		}
	}
	return nil
}

// wantsRebalance reports whether the leader would now decide otherwise: the
// tasks that this member was told to let go are closed, or a copy has become warm.
func (m *member) wantsRebalance() bool {
	m.table.mu.Lock()
	defer m.table.mu.Unlock()
	wants := m.rejoin
	for _, s := range m.table.slots {
		if s.claimed && s.role != Active && s.phase == running {
			return false
		}
		wants = wants || s.claimed && s.role != Active || s.role == Successor && s.warm && !s.calledWarm
	}
	return wants && m.table.state != Stopping
}

func (m *member) leave(ctx context.Context) {
	if err := m.Cluster.Leave(ctx, m.joined.MemberID); err != nil {
		m.Logger.Warn("could not leave the group; the tasks move when the session times out", "error", err)
	}
}
