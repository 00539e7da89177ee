package kafka

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/panestream/panestream/internal/cluster"
)

// A fetcher fills every feed of a client, with one request in flight to each
// broker, and within one budget.
type fetcher struct {
	client      *Client
	budget      int64
	workspaces  *sync.Pool
	ctx         context.Context
	cancel      context.CancelFunc
	running     sync.WaitGroup
	unrouted    chan struct{}
	unconfirmed chan struct{} // a follower has answered

	mu          sync.Mutex
	feeds       []*feed
	loops       map[int32]*brokerLoop
	used        int64 // bytes in feeds
	reserved    int64 // bytes that requests for a backlog may bring
	overdraftAt time.Time
	warnedAt    int64
	rackAt      int64 // the clock from which requests name the rack
	linkBytes   int64 // the most that a response may hold, for it to arrive in time
}

// A route leads to a replica of a partition. The zero route leads nowhere.
type route struct {
	loop     *brokerLoop
	epoch    int32 // of the leader
	follower bool
	// For a follower, the clock when it was chosen, and when it last kept up.
	since, levelAt int64
}

func newFetcher(c *Client) *fetcher {
	f := &fetcher{
		client: c, budget: c.cfg.FetchBytes, workspaces: newWorkspaces(),
		linkBytes: maxRequestBytes,
		unrouted:  make(chan struct{}, 1), unconfirmed: make(chan struct{}, 1), loops: map[int32]*brokerLoop{},
	}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.running.Go(f.findLeaders)
	f.running.Go(f.confirmEnds)
	return f
}

func (f *fetcher) close() {
	f.cancel()
	f.running.Wait()
}

func nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (f *fetcher) add(fd *feed) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.feeds = append(f.feeds, fd)
	nudge(f.unrouted)
}

// share is how much one feed may hold before it stops being fetched ahead.
func (f *fetcher) share() int64 {
	return min(max(f.budget/int64(2*len(f.feeds)+1), 32<<10), 2<<20)
}

// wants reports whether a feed has room, and something to ask for.
func (f *fetcher) wants(fd *feed) bool {
	switch {
	case fd.next < 0, fd.err != nil, fd.next >= fd.limit && fd.end > fd.next:
		return false
	case fd.buffered == 0: // whatever the others hold, since its reader may be waiting for just this partition
		return true
	}
	return fd.buffered < max(f.share(), int64(fd.largest)+1) && f.used < f.budget/2
}

// demand tells a feed's broker loop that it may want data. A long poll that it would
// have to wait behind is cut short, at the price of the connection, unless those are scarce.
func (f *fetcher) demand(fd *feed) {
	l := fd.route.loop
	if fd.route.follower && fd.end < 0 {
		nudge(f.unconfirmed)
	}
	if l == nil || !f.wants(fd) {
		return
	}
	nudge(l.wake)
	if l.interrupt != nil && fd.buffered == 0 && (!fd.inFlight || fd.end < 0) && time.Until(l.pollEnds) > worthInterrupting && !f.client.dialer.pacing() {
		l.interrupt()
	}
}

// findLeaders gives a route to each feed that has none.
func (f *fetcher) findLeaders() {
	for pause := time.Duration(0); ; {
		select {
		case <-f.unrouted:
		case <-f.ctx.Done():
			return
		}
		began := time.Now()
		f.route()
		// Feeds that come back at once mean that the metadata is behind.
		select {
		case <-f.unrouted:
			pause = min(2*pause+2*time.Millisecond, 500*time.Millisecond)
			nudge(f.unrouted)
		case <-f.ctx.Done():
		case <-time.After(pause + 20*time.Millisecond):
			pause = 0
		}
		sleep(f.ctx, pause-time.Since(began))
	}
}

func (f *fetcher) route() {
	var topics []string
	f.mu.Lock()
	for _, fd := range f.feeds {
		if fd.route.loop == nil && !slices.Contains(topics, fd.spec.Topic) {
			topics = append(topics, fd.spec.Topic)
		}
	}
	f.mu.Unlock()
	if topics == nil {
		return
	}
	resp, err := f.client.metadata(f.ctx, topics, false)
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, fd := range f.feeds {
		if fd.route.loop != nil || !slices.Contains(topics, fd.spec.Topic) { // a newer feed has nudged
			continue
		}
		cause := err
		if cause == nil {
			var leader, epoch int32
			leader, epoch, cause = leaderOf(resp, fd.spec)
			if cause == nil {
				fd.route = route{loop: f.loopFor(leader), epoch: epoch}
				if fd.next < 0 { // no fetch will come to clear it
					fd.failure = cluster.FetchFailure{}
				}
				f.demand(fd)
				continue
			}
		}
		if cluster.Fatal(cause) {
			fd.err = cause
		} else {
			f.failed(fd, cause)
		}
		fd.spec.Wake()
	}
}

func (f *fetcher) loopFor(broker int32) *brokerLoop {
	l := f.loops[broker]
	if l == nil {
		l = &brokerLoop{fetcher: f, id: broker, broker: f.client.kgo.Broker(int(broker)), wake: make(chan struct{}, 1), dataAt: time.Now()}
		f.loops[broker] = l
		f.running.Go(l.run)
	}
	return l
}

func (f *fetcher) reroute(fd *feed) {
	fd.route = route{}
	nudge(f.unrouted)
}
