package kafka

import (
	"slices"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A leader may send a reader to a replica in its rack (KIP-392). A follower's
// records are as good as the leader's, but its word on where the log ends is not:
// one that is cut off would pass a busy partition off as idle. So ends still come
// from the leader, and so does every verdict on an offset.

// In milliseconds.
const (
	// followerLease is how long a leader's choice holds, which may not stay the nearest.
	followerLease = 300_000
	// followerPatience is how long a follower may stand still behind its leader.
	followerPatience = 3000
	// rackPause is how long leaders are not told the rack after a follower has
	// failed, since they would send the reader straight back to it.
	rackPause = 10_000
)

const confirmPause = 5 * time.Millisecond

// follow moves a feed to the replica that its broker has named.
func (f *fetcher) follow(fd *feed, replica int32) {
	now := f.client.cfg.Now()
	fd.route = route{loop: f.loopFor(replica), epoch: fd.route.epoch, follower: true, since: now, levelAt: now}
	fd.empties, fd.confirmed = 0, 0
	f.demand(fd)
}

// leaveFollower goes back to the leader, and for a while stays there.
func (f *fetcher) leaveFollower(fd *feed) {
	f.rackAt = f.client.cfg.Now() + rackPause
	f.reroute(fd)
}

func (f *fetcher) rack() string {
	if f.client.cfg.Now() < f.rackAt {
		return ""
	}
	return f.client.cfg.Rack
}

// heardFollower takes the place of a leader's word on the end of the log.
func (f *fetcher) heardFollower(fd *feed, a answer) {
	now := f.client.cfg.Now()
	if len(a.batches) > 0 || a.HighWatermark >= fd.end {
		fd.route.levelAt = now
	}
	if fd.end >= 0 {
		fd.end = max(fd.end, a.HighWatermark)
	}
	switch {
	case now-fd.route.levelAt > followerPatience:
		f.leaveFollower(fd)
	case now-fd.route.since > followerLease:
		f.reroute(fd)
	default:
		nudge(f.unconfirmed)
	}
}

// confirmEnds asks the leaders how far the logs reach that are read from followers.
func (f *fetcher) confirmEnds() {
	for {
		select {
		case <-f.unconfirmed:
		case <-f.ctx.Done():
			return
		}
		f.confirm()
		sleep(f.ctx, max(f.client.cfg.FetchPause, confirmPause))
	}
}

func (f *fetcher) confirm() {
	var feeds []*feed
	var partitions []wire.Partition
	f.mu.Lock()
	for _, fd := range f.feeds {
		// An end that has not been reached is still good enough.
		if fd.route.follower && fd.next >= 0 && (fd.end < 0 || fd.next >= fd.confirmed) {
			if feeds = append(feeds, fd); !slices.Contains(partitions, fd.spec.Partition) {
				partitions = append(partitions, fd.spec.Partition)
			}
		}
	}
	f.mu.Unlock()
	askedAt := f.client.cfg.Now()
	ends, err := f.client.ListOffsets(f.ctx, plan.Latest, partitions)
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, fd := range feeds {
		switch {
		case !fd.route.follower:
			continue
		case err != nil:
			f.failed(fd, err)
		default:
			fd.confirmed = ends[slices.Index(partitions, fd.spec.Partition)]
			fd.end, fd.askedAt, fd.failure = max(fd.end, fd.confirmed), askedAt, cluster.FetchFailure{}
		}
		fd.spec.Wake()
	}
}
