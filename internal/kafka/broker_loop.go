package kafka

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/wire"
)

const (
	longPoll          = 250 * time.Millisecond
	shortPoll         = 2 * time.Millisecond
	quietAfter        = 5 * time.Second // without data, after which polls are twice as long
	worthInterrupting = 30 * time.Millisecond
	// stalledAfter is how long fetched data lies unread before its reader is
	// taken to be waiting for another partition.
	stalledAfter    = 50 * time.Millisecond
	maxRequestBytes = 8 << 20
	minRequestBytes = 256 << 10
	// slowResponse is well within franz-go's 10 s for reading one.
	slowResponse = 2 * time.Second
	minLinkBytes = 16 << 10
	closeTimeout = 250 * time.Millisecond

	readCommitted = 1
	noSession     = -1 // as an epoch
)

// A brokerLoop fetches from one broker, for as long as some feed is routed to it.
type brokerLoop struct {
	fetcher *fetcher
	id      int32
	broker  *kgo.Broker
	wake    chan struct{}
	session session
	dataAt  time.Time // when the broker last sent records
	// trip is about how long a request takes that does not wait, and so how early a rest must end.
	trip time.Duration

	// Under fetcher.mu, while a long poll is in flight.
	interrupt context.CancelFunc
	pollEnds  time.Time
}

// A fetch is one request, and the state of its feeds when it was made.
type fetch struct {
	request  *kmsg.FetchRequest
	feeds    []asked
	askedAt  int64
	reserved int64
	probe    bool
}

type asked struct {
	*feed
	ask
	seeks int
	limit int64
}

func (f *fetcher) ask(fd *feed) asked {
	return asked{fd, ask{
		address{fd.spec.Topic, fd.spec.TopicID, fd.spec.Index},
		cursor{fd.next, fd.route.epoch, fd.epochHistory.before(fd.next), int32(max(f.share(), int64(fd.largest)))},
	}, fd.seeks, fd.limit}
}

func (l *brokerLoop) run() {
	f := l.fetcher
	defer l.closeSession()
	for f.ctx.Err() == nil {
		f.mu.Lock()
		next, again := l.plan(time.Now())
		if next == nil {
			// The check and the removal are under one lock, so no feed is routed to a loop that has ended.
			if !slices.ContainsFunc(f.feeds, func(fd *feed) bool { return fd.route.loop == l }) {
				delete(f.loops, l.id)
				f.mu.Unlock()
				return
			}
			f.mu.Unlock()
			l.await(again)
			continue
		}
		ctx, cancel := context.WithCancel(f.ctx)
		began := time.Now()
		if next.reserved == 0 { // a request for a backlog is answered at once
			l.interrupt, l.pollEnds = cancel, began.Add(time.Duration(next.request.MaxWaitMillis)*time.Millisecond)
		}
		f.mu.Unlock()

		// The request is made without the lock, so readers go on with what is queued.
		resp, err := next.request.RequestWith(ctx, l.broker)
		interrupted := err != nil && ctx.Err() != nil
		cancel()
		took := time.Since(began)
		l.timeTrip(took)
		caughtUp := l.deliver(next, resp, err, interrupted, took)
		if caughtUp && f.client.cfg.FetchPause > took {
			sleep(f.ctx, f.client.cfg.FetchPause-took)
		}
		// franz-go would wait too, but with all requests to this broker, heartbeats among them.
		if err == nil && resp.ThrottleMillis > 0 {
			sleep(f.ctx, time.Duration(resp.ThrottleMillis)*time.Millisecond)
		}
	}
}

// closeSession frees a place in the broker's cache, which would otherwise take minutes.
func (l *brokerLoop) closeSession() {
	if l.session.id == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	req := kmsg.NewPtrFetchRequest()
	req.SessionID, req.SessionEpoch = l.session.id, noSession
	_, _ = req.RequestWith(ctx, l.broker)
}

// fitLink keeps responses small enough to be read before their request times out.
func (f *fetcher) fitLink(sent *fetch, took time.Duration, answered bool) {
	switch asked := int64(sent.request.MaxBytes); {
	case took > slowResponse+time.Duration(sent.request.MaxWaitMillis)*time.Millisecond:
		f.linkBytes = max(asked/4, minLinkBytes)
	case answered && took < slowResponse/4 && asked >= f.linkBytes && sent.reserved > 0:
		f.linkBytes = min(2*f.linkBytes, maxRequestBytes)
	}
}

// timeTrip follows the quickest recent requests, since slow ones may have waited for records.
func (l *brokerLoop) timeTrip(took time.Duration) {
	if l.trip == 0 || took < l.trip {
		l.trip = took
	}
	l.trip += min(took-l.trip, l.trip) / 16
}

func (l *brokerLoop) await(atMost time.Duration) {
	var again <-chan time.Time
	if atMost > 0 {
		again = time.After(atMost)
	}
	select {
	case <-l.wake:
	case <-again:
	case <-l.fetcher.ctx.Done():
	}
}

// plan returns the next request, or nil and when to plan again if nothing happens, which is 0 for never.
func (l *brokerLoop) plan(now time.Time) (_ *fetch, again time.Duration) {
	f, clock := l.fetcher, l.fetcher.client.cfg.Now()
	var feeds []*feed
	wait, reading, holding := longPoll, false, false
	if now.Sub(l.dataAt) > quietAfter {
		wait *= 2
	}
	// Choose the feeds to ask for. Those of this broker that are left out shorten the
	// poll, since they cannot be fetched until it has returned.
	for _, fd := range f.feeds {
		unread := min(now.Sub(fd.readAt), now.Sub(fd.filledAt))
		reading = reading || fd.buffered > 0 && unread < stalledAfter
		holding = holding || fd.buffered > 0 && fd.route.loop == l
		switch rest := fd.restLeft(clock) - 2*l.trip; {
		case fd.route.loop != l:
		case rest > shortPoll: // feeds whose rests end about together share a request
			wait = min(wait, rest)
			again = min(cmp.Or(again, rest), rest)
		case f.wants(fd):
			feeds = append(feeds, fd)
		case fd.buffered > 0: // it will want more, the sooner the more lately it was read
			wait = min(wait, max(unread/2, shortPoll))
		}
	}
	room := f.budget - f.used - f.reserved
	// One small request is always allowed, or other brokers' backlogs could shut this one out.
	if len(feeds) > 0 && room <= 0 && holding {
		again = stalledAfter / 5
		// When all that is held waits for a partition that has nothing, the budget
		// must give. It does so only for readers that are still asking.
		if reading || f.reserved > 0 {
			return nil, again
		}
		feeds = slices.DeleteFunc(feeds, func(fd *feed) bool {
			if fd.hungryAt.After(f.overdraftAt) {
				return false
			}
			fd.spec.Wake()
			return true
		})
		if len(feeds) > 0 {
			f.overdraftAt = now
		}
	}
	if len(feeds) == 0 {
		return nil, again
	}
	if at := slices.IndexFunc(feeds, func(fd *feed) bool { return fd.empties >= emptiesBeforeProbe && !fd.route.follower }); at >= 0 {
		return l.probe(feeds[at]), 0
	}
	// The broker fills a response in order, so those that waited longest go first.
	slices.SortStableFunc(feeds, func(a, b *feed) int { return a.filledAt.Compare(b.filledAt) })
	return l.request(feeds, wait, min(max(min(room, f.budget/int64(2+2*len(f.loops))), minRequestBytes), f.linkBytes)), 0
}

func (l *brokerLoop) request(feeds []*feed, wait time.Duration, maxBytes int64) *fetch {
	f := l.fetcher
	req := kmsg.NewPtrFetchRequest()
	req.MinBytes, req.MaxBytes, req.IsolationLevel, req.Rack = 1, int32(maxBytes), readCommitted, f.rack()
	next := &fetch{request: req, askedAt: f.client.cfg.Now(), feeds: make([]asked, 0, len(feeds))}
	taken := make(map[wire.Partition]bool, len(feeds))
	for _, fd := range feeds {
		if fd.end < 0 && !fd.route.follower { // its reader waits to hear where the log ends
			wait = 0
		}
		// A backlog may fill the response, so its room is set aside before other loops plan theirs.
		if fd.end < 0 || fd.next < fd.stable {
			next.reserved = maxBytes
		}
		// Two feeds of one partition cannot share a request. The second takes the next.
		if taken[fd.spec.Partition] {
			wait = min(wait, worthInterrupting)
			continue
		}
		taken[fd.spec.Partition], fd.inFlight = true, true
		next.feeds = append(next.feeds, f.ask(fd))
	}
	l.session.fill(req, next.feeds)
	if len(next.feeds) < len(feeds) {
		for _, a := range next.feeds {
			a.filledAt = time.Now()
		}
	}
	req.MaxWaitMillis = int32(wait.Milliseconds())
	f.reserved += next.reserved
	return next
}

// leaderOf fails while a partition has no leader, or its topic is another
// than the feed's. The runtime notices topics that are gone for good.
func leaderOf(meta *kmsg.MetadataResponse, spec cluster.FeedSpec) (leader, epoch int32, _ error) {
	for _, t := range meta.Topics {
		switch {
		case t.Topic == nil || *t.Topic != spec.Topic:
			continue
		case t.ErrorCode != 0:
			return -1, -1, kerr.ErrorForCode(t.ErrorCode)
		case t.TopicID != spec.TopicID:
			return -1, -1, kerr.InconsistentTopicID
		}
		for _, p := range t.Partitions {
			if p.Partition == spec.Index && p.Leader >= 0 {
				return p.Leader, p.LeaderEpoch, nil
			}
		}
	}
	return -1, -1, kerr.LeaderNotAvailable
}
