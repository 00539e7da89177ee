package kafka

import (
	"bytes"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
)

// maxMisses is how often a damaged answer is asked for again before it is believed.
const maxMisses = 3

// An answer is one partition of a response, cut into batches.
type answer struct {
	*kmsg.FetchResponseTopicPartition
	batches []batch
	largest int
	damage  error
	roomy   bool // the response was far from full
	gap     bool // it is proven that no batch lies before the last stable offset
}

// deliver hands a response to its feeds, and reports whether all are caught up.
func (l *brokerLoop) deliver(sent *fetch, resp *kmsg.FetchResponse, err error, interrupted bool, took time.Duration) (caughtUp bool) {
	if err == nil {
		err = kerr.ErrorForCode(resp.ErrorCode)
	}
	// Checking the batches, and proving a gap, which takes more requests, are done before
	// the lock is taken. The feeds may change meanwhile, so each is looked at again below.
	var answers []answer
	switch {
	case err != nil:
		// A broker drops sessions as it sees fit. Then the next request is a whole one.
		interrupted = interrupted || l.session.epoch != 0 && isSessionError(err)
		l.session.lose()
	case sent.probe:
		answers = readAnswers(sent, resp)
		answers[0].gap = l.fetcher.client.provesGap(l.fetcher.ctx, sent.feeds[0], resp, answers[0])
	default:
		answers = readAnswers(sent, resp)
		l.session.complete(resp, sent.feeds, answers)
	}
	f, now := l.fetcher, time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	l.interrupt = nil
	// Whatever the outcome, the reservation ends. What did arrive is counted by take.
	f.reserved -= sent.reserved
	f.fitLink(sent, took, err == nil)
	caughtUp = !interrupted
	for i, a := range sent.feeds {
		a.inFlight = false
		switch {
		case a.seeks != a.feed.seeks || a.route.loop != l || a.offset != a.next || interrupted:
			// The reader has moved, the feed has another broker, or another replica has answered
			// meanwhile. Queueing this answer could repeat or skip records; dropping it loses none.
			caughtUp = false
			continue
		case err != nil:
			f.failed(a.feed, err)
		case answers[i].FetchResponseTopicPartition != nil: // a throttled response is empty
			f.accept(a.feed, answers[i], sent, now)
			if len(answers[i].batches) > 0 {
				l.dataAt = now
			}
			caughtUp = caughtUp && a.route.loop == l && a.next >= answers[i].LastStableOffset
		}
		a.spec.Wake()
	}
	return caughtUp
}

func isSessionError(err error) bool {
	return errors.Is(err, kerr.FetchSessionIDNotFound) || errors.Is(err, kerr.InvalidFetchSessionEpoch) || errors.Is(err, kerr.FetchSessionTopicIDError)
}

// readAnswers checks and cuts up a response, outside the lock.
func readAnswers(sent *fetch, resp *kmsg.FetchResponse) []answer {
	found, total := make(map[address]*kmsg.FetchResponseTopicPartition, len(sent.feeds)), 0
	for _, t := range resp.Topics {
		for i := range t.Partitions {
			p := &t.Partitions[i]
			total += len(p.RecordBatches)
			if resp.Version >= 13 {
				found[address{id: t.TopicID, index: p.Partition}] = p
			} else {
				found[address{topic: t.Topic, index: p.Partition}] = p
			}
		}
	}
	answers := make([]answer, len(sent.feeds))
	for i, a := range sent.feeds {
		p := found[address{id: a.spec.TopicID, index: a.spec.Index}]
		if resp.Version < 13 {
			p = found[address{topic: a.spec.Topic, index: a.spec.Index}]
		}
		answers[i].roomy = total < int(sent.request.MaxBytes)/2
		answers[i].FetchResponseTopicPartition = p
		if p == nil || len(p.RecordBatches) == 0 {
			continue
		}
		// A slice would keep the whole response alive for as long as its reader pauses.
		if len(p.RecordBatches) < total/2 {
			p.RecordBatches = bytes.Clone(p.RecordBatches)
		}
		answers[i].batches, answers[i].largest, answers[i].damage = split(p.RecordBatches, p.AbortedTransactions, a.offset, a.limit)
	}
	return answers
}

// accept acts on one partition's answer.
func (f *fetcher) accept(fd *feed, a answer, sent *fetch, now time.Time) {
	switch err := kerr.ErrorForCode(a.ErrorCode); {
	case errors.Is(err, kerr.OffsetOutOfRange) && !fd.route.follower:
		// A leader says this too of an epoch that it cannot place, and would for ever.
		fd.err, fd.epochHistory = cluster.ErrOutOfRange, nil
		f.noteFailure(fd, err)
	case err != nil:
		f.failed(fd, err)
	case fd.route.follower && (a.DivergingEpoch.EndOffset >= 0 || a.damage != nil || a.PreferredReadReplica >= 0):
		// A follower may be behind or wrong, so anything odd is put to the leader instead.
		f.leaveFollower(fd)
	case a.DivergingEpoch.EndOffset >= 0:
		fd.diverged(a.DivergingEpoch.EndOffset)
	case a.PreferredReadReplica >= 0 && a.PreferredReadReplica != fd.route.loop.id:
		f.follow(fd, a.PreferredReadReplica)
	case fd.route.follower:
		f.take(fd, a, now)
		if fd.empties >= emptiesBeforeProbe {
			f.leaveFollower(fd)
		} else {
			f.heardFollower(fd, a)
		}
	default:
		// Only a leader can renew the proof of being caught up. A follower that is cut off
		// would make a busy partition look idle.
		fd.end, fd.askedAt = a.HighWatermark, sent.askedAt
		f.take(fd, a, now)
		if sent.probe && fd.empties > 0 {
			f.noteFailure(fd, errWithheld)
		}
	}
}

// take queues an answer's batches.
func (f *fetcher) take(fd *feed, a answer, now time.Time) {
	fd.largest = max(fd.largest, a.largest)
	fd.noteStable(a.LastStableOffset)
	switch {
	case len(a.batches) > 0:
		for _, b := range a.batches {
			fd.hold(int64(len(b.data)))
			fd.epochHistory.note(span{fd.next, b.next, b.epoch})
			fd.next = b.next
		}
		fd.queue = append(fd.queue, a.batches...)
	case a.damage != nil:
		fd.misses++
		if fd.misses >= maxMisses {
			fd.err = fd.damaged(fd.next, a.damage)
		}
		return
	case a.gap:
		f.passGap(fd, a.LastStableOffset)
	case fd.next < min(a.LastStableOffset, fd.limit):
		// The log goes on, yet nothing came. That never moves the feed: only a probe can prove a gap.
		if a.roomy {
			fd.empties++
		}
		return
	}
	// It has had its turn, so others go first.
	fd.filledAt, fd.misses, fd.empties, fd.failure = now, 0, 0, cluster.FetchFailure{}
}
