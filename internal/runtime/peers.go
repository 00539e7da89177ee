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
)

// followPeers reads what every source partition has published, for as long as
// some task has an idle partition that must follow them.
func (in *Instance) followPeers(ctx context.Context) error {
	partitions := in.sourcePartitions(plan.Source)
	interval := int64(peersInterval)
	if in.IdleTimeout > 0 {
		interval = min(interval, max(in.IdleTimeout/4, 20))
	}
	var retry backoff
	var movedAt int64
	for timer := in.Host.NewSignal(); ctx.Err() == nil; {
		var wanted bool
		if in.locked(func() { wanted = slices.ContainsFunc(in.slots, func(s *slot) bool { return s.wantsPeer }) }); !wanted {
			in.wakePeers.Wait(ctx, wire.EndOfTime)
			continue
		}
		peers, err := in.readProgress(ctx, partitions)
		if final(err) {
			return err
		} else if err != nil {
			in.setback(ctx, &retry, err)
		} else {
			retry.succeeded()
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
