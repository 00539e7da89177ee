package runtime

import (
	"context"
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const (
	peersInterval = 500
	// quietAfter is how long the peers stand still before they are read half as often.
	quietAfter = 5000
	// idleSearchIntervals is how many intervals pass between two looks for an idle partition elsewhere.
	idleSearchIntervals = 2
)

// followPeers reads what every source partition has published, for as long as
// some task has an idle partition that must follow them. Less often, it does
// so for a task that gathers, which must know whether any partition follows it.
func (in *Instance) followPeers(ctx context.Context) error {
	partitions := in.sourcePartitions(plan.Source)
	interval := int64(peersInterval)
	if in.IdleTimeout > 0 {
		interval = min(interval, max(in.IdleTimeout/4, 20))
	}
	var retry backoff
	var movedAt, readAt int64
	for timer := in.Host.NewSignal(); ctx.Err() == nil; {
		wantedAt := wire.EndOfTime
		in.locked(func() {
			if slices.ContainsFunc(in.slots, func(s *slot) bool { return s.wantsPeer }) {
				wantedAt = 0
			} else if slices.ContainsFunc(in.slots, func(s *slot) bool { return s.gathering }) {
				wantedAt = readAt + idleSearchIntervals*interval
			}
		})
		if in.Host.Now() < wantedAt {
			in.wakePeers.Wait(ctx, wantedAt)
			continue
		}
		readAt = in.Host.Now()
		peers, err := in.readProgress(ctx, partitions)
		if final(err) {
			return err
		} else if err != nil {
			in.backOff(ctx, &retry, err)
		} else {
			retry.succeeded()
			in.someIdle.Store(slices.ContainsFunc(peers, func(p task.Peer) bool { return p.Idle }))
			in.locked(func() {
				if !slices.Equal(peers, in.peers) {
					movedAt = in.Host.Now()
				}
				// The clock is coarse: a proof asked for in this same millisecond may be the earlier.
				in.peers, in.peersReadAt = peers, in.Host.Now()+1
				in.wakeWorkers()
			})
		}
		next := in.Host.Now() + interval
		if next > movedAt+quietAfter {
			next += interval
		}
		timer.Wait(ctx, next)
	}
	return nil
}

func (in *Instance) readProgress(ctx context.Context, partitions []wire.Partition) ([]task.Peer, error) {
	committed, err := in.Cluster.Committed(ctx, partitions, false)
	if err != nil {
		return nil, err
	}
	peers := make([]task.Peer, len(partitions))
	for i, p := range partitions {
		peers[i].Partition = p
		peers[i].Progress, _ = wire.ParseProgress(committed[i].Metadata)
	}
	return peers, nil
}

// Progress asks Kafka what every input partition has published, on whichever instance.
func (in *Instance) Progress(ctx context.Context) ([]task.Peer, error) {
	if !in.enter() {
		return nil, ErrNotRunning
	}
	defer in.readers.RUnlock()
	return in.readProgress(ctx, in.sourcePartitions(plan.Source, plan.Repartition, plan.Link))
}
