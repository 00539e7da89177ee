package kafka

import (
	"bytes"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
)

// maxMisses is how often a useless answer is asked for again before it is believed.
const maxMisses = 3

// An answer is one partition of a response, cut into batches.
type answer struct {
	*kmsg.FetchResponseTopicPartition
	batches []batch
	largest int
	damage  error
}

// deliver hands a response to its feeds, and reports whether all are caught up.
func (l *lane) deliver(sent *fetch, resp *kmsg.FetchResponse, err error, interrupted bool) (caughtUp bool) {
	if err == nil {
		err = kerr.ErrorForCode(resp.ErrorCode)
	}
	var answers []answer
	if err == nil {
		answers = readAnswers(sent, resp)
	}
	f, now := l.fetcher, time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	l.interrupt = nil
	f.reserved -= sent.reserved
	caughtUp = !interrupted
	for i, a := range sent.feeds {
		a.inFlight = false
		switch {
		case a.seeks != a.feed.seeks || interrupted:
			caughtUp = false
			continue
		case err != nil:
			f.failed(a.feed, err)
		case answers[i].FetchResponseTopicPartition != nil: // a throttled response is empty
			f.accept(a.feed, answers[i], sent.askedAt, now, i == 0)
			if len(answers[i].batches) > 0 {
				l.dataAt = now
			}
			caughtUp = caughtUp && a.next >= answers[i].LastStableOffset
		}
		a.spec.Wake()
	}
	return caughtUp
}

// readAnswers checks and cuts up a response, outside the lock.
func readAnswers(sent *fetch, resp *kmsg.FetchResponse) []answer {
	type key struct {
		name  string
		id    [16]byte
		index int32
	}
	found, total := make(map[key]*kmsg.FetchResponseTopicPartition, len(sent.feeds)), 0
	for _, t := range resp.Topics {
		for i := range t.Partitions {
			p := &t.Partitions[i]
			if total += len(p.RecordBatches); resp.Version >= 13 {
				found[key{id: t.TopicID, index: p.Partition}] = p
			} else {
				found[key{name: t.Topic, index: p.Partition}] = p
			}
		}
	}
	answers := make([]answer, len(sent.feeds))
	for i, a := range sent.feeds {
		p := found[key{id: a.spec.TopicID, index: a.spec.Index}]
		if resp.Version < 13 {
			p = found[key{name: a.spec.Topic, index: a.spec.Index}]
		}
		if answers[i].FetchResponseTopicPartition = p; p == nil || len(p.RecordBatches) == 0 {
			continue
		}
		// A slice would keep the whole response alive for as long as its reader pauses.
		if len(p.RecordBatches) < total/2 {
			p.RecordBatches = bytes.Clone(p.RecordBatches)
		}
		answers[i].batches, answers[i].largest, answers[i].damage = split(p.RecordBatches, p.AbortedTransactions, a.from, a.limit)
	}
	return answers
}

// accept queues an answer. The first partition of a request is always given a
// batch if it has one, so only there does an empty answer prove a gap.
func (f *fetcher) accept(fd *feed, a answer, askedAt int64, now time.Time, first bool) {
	if err := kerr.ErrorForCode(a.ErrorCode); errors.Is(err, kerr.OffsetOutOfRange) {
		// A leader says this too of an epoch that it cannot place, and would for ever.
		fd.err, fd.lineage = cluster.ErrOutOfRange, nil
		f.setback(fd, err)
		return
	} else if err != nil {
		f.failed(fd, err)
		return
	}
	if end := a.DivergingEpoch.EndOffset; end >= 0 {
		fd.diverged(end)
		return
	}
	fd.end, fd.askedAt, fd.largest = a.HighWatermark, askedAt, max(fd.largest, a.largest)
	fd.noteStable(a.LastStableOffset)
	switch {
	case len(a.batches) > 0:
		for _, b := range a.batches {
			fd.hold(int64(len(b.data)))
			fd.lineage.note(span{fd.next, b.next, b.epoch})
			fd.next = b.next
		}
		fd.queue = append(fd.queue, a.batches...)
		fd.filledAt, fd.misses = now, 0
	case a.damage != nil:
		if fd.misses++; fd.misses >= maxMisses {
			fd.err = fd.damaged(fd.next, a.damage)
		}
	case fd.next >= min(a.LastStableOffset, fd.limit):
		fd.filledAt, fd.misses = now, 0 // it has all there is, so others go first
	case first && len(a.RecordBatches) == 0:
		fd.filledAt = now
		if fd.misses++; fd.spec.Compacted && fd.misses >= maxMisses {
			fd.next, fd.misses = a.LastStableOffset, 0
			fd.queue = append(fd.queue, batch{next: fd.next})
		} else {
			f.setback(fd, errWithheld)
		}
	}
	if fd.misses == 0 {
		fd.failure = cluster.FetchFailure{}
	}
}
