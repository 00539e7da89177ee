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

// A peerFollower reads what every source partition has published, for as long as
// some task has an idle partition that must follow them. Less often, it does
// so for a task that gathers, which must know whether any partition follows it.
type peerFollower struct {
	*env
	news   *inputNews
	wanted func() (idle, gathering bool)
}

func (f *peerFollower) run(ctx context.Context) error {
	partitions := f.sourcePartitions(plan.Source)
	interval := int64(peersInterval)
	if f.IdleTimeout > 0 {
		interval = min(interval, max(f.IdleTimeout/4, 20))
	}
	var retry backoff
	var movedAt, readAt int64
	for timer := f.Host.NewSignal(); ctx.Err() == nil; {
		wantedAt := wire.EndOfTime
		if idle, gathering := f.wanted(); idle {
			wantedAt = 0
		} else if gathering {
			wantedAt = readAt + idleSearchIntervals*interval
		}
		if f.Host.Now() < wantedAt {
			f.news.wakePeers.Wait(ctx, wantedAt)
			continue
		}
		readAt = f.Host.Now()
		peers, err := f.readProgress(ctx, partitions)
		if final(err) {
			return err
		} else if err != nil {
			f.backOff(ctx, &retry, err)
		} else {
			retry.succeeded()
			f.news.someIdle.Store(slices.ContainsFunc(peers, func(p task.Peer) bool { return p.Idle }))
			f.news.publish(func(b *bulletin) {
				if !slices.Equal(peers, b.peers) {
					movedAt = f.Host.Now()
				}
				// The clock is coarse: a proof asked for in this same millisecond may be the earlier.
				b.peers, b.peersReadAt = peers, f.Host.Now()+1
			})
		}
		next := f.Host.Now() + interval
		if next > movedAt+quietAfter {
			next += interval
		}
		timer.Wait(ctx, next)
	}
	return nil
}

func (e *env) readProgress(ctx context.Context, partitions []wire.Partition) ([]task.Peer, error) {
	committed, err := e.Cluster.Committed(ctx, partitions, false)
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
