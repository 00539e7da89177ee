package kafka

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/wire"
)

// largeBatch is the decompressed size from which a batch is worth finishing
// before other partitions' batches are opened.
const largeBatch = 128 << 10

// A feed is one partition's queue of fetched batches, and a reader's place in it.
//
// The reader has had every committed record before position, the batches in hand
// and in the queue lead from there to next, and fetching goes on at next. Whatever
// breaks that chain raises seeks, which voids the answer that is on its way.
type feed struct {
	fetcher *fetcher
	spec    cluster.FeedSpec

	// These belong to the reader.
	decoder  decoder
	current  batch
	position int64

	// These are under fetcher.mu. Only the reader writes limit.
	limit        int64
	queue        []batch
	buffered     int64 // bytes in queue and current
	next         int64 // the offset to fetch, or -1 before the first SeekTo
	seeks        int   // tells an answer to an earlier SeekTo from a current one
	end          int64 // the high watermark in the latest answer, or -1
	askedAt      int64 // the clock before that answer was asked for
	confirmed    int64 // for a feed on a follower, the end that the leader last gave
	stable       int64 // the last stable offset in that answer
	stableAt     int64 // the clock since which it has stood there below end, or 0
	err          error
	failure      cluster.FetchFailure
	epochHistory epochHistory
	route        route
	inFlight     bool
	neededAt     int64     // the clock before which it need not be fetched, if it is caught up
	largest      int       // batch seen
	misses       int       // answers in a row that were damaged
	empties      int       // answers in a row that had room, yet no records short of the end
	filledAt     time.Time // when data last came
	readAt       time.Time // when the reader last took a batch
	hungryAt     time.Time // when the reader last found none
}

// Feed implements [cluster.Cluster].
func (c *Client) Feed(spec cluster.FeedSpec) cluster.Feed {
	f := &feed{fetcher: c.fetcher, spec: spec, limit: math.MaxInt64, next: -1, end: -1}
	f.decoder.inflater.shared = c.fetcher.workspaces
	if at := spec.Resume; at.Offset > 0 {
		f.epochHistory.note(span{at.Offset - 1, at.Offset, at.Epoch})
	}
	c.fetcher.add(f)
	return f
}

func (f *feed) SeekTo(offset int64) {
	f.decoder.release()
	f.current, f.position = batch{}, offset
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	f.hold(-f.buffered)
	f.queue, f.next, f.end, f.err, f.misses, f.empties = nil, offset, -1, nil, 0, 0
	f.seeks++
	f.fetcher.demand(f)
}

func (f *feed) Limit(offset int64) {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	if f.limit != offset {
		f.limit = offset
		f.fetcher.demand(f)
	}
}

// Rest implements [cluster.Resting].
func (f *feed) Rest(until int64) {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	sooner := until < f.neededAt
	f.neededAt = until
	if sooner && f.route.loop != nil {
		nudge(f.route.loop.wake)
	}
}

// restLeft returns how much longer the feed can do without a fetch.
func (f *feed) restLeft(clock int64) time.Duration {
	if f.end < 0 || f.next < f.stable {
		return 0
	}
	return time.Duration(f.neededAt-clock) * time.Millisecond
}

func (f *feed) hold(bytes int64) {
	f.buffered += bytes
	f.fetcher.used += bytes
}

func (f *feed) Next() ([]wire.Record, int64) {
	for {
		if f.decoder.left == 0 && !f.advance() {
			return nil, f.position
		}
		records, err := f.decoder.read()
		if err != nil {
			f.fail(err)
			return nil, f.position
		}
		// Brokers send whole batches, so the first may begin before the offset asked for.
		for len(records) > 0 && records[0].Offset < f.position {
			records = records[1:]
		}
		// Once a batch is finished the position is its end, which passes offsets that
		// compaction has removed. Within a batch it goes only as far as the records do.
		reached := f.current.next
		if n := len(records); f.decoder.left > 0 && n > 0 {
			reached = records[n-1].Offset + 1
		} else if f.decoder.left > 0 {
			continue
		}
		if reached > f.limit {
			for len(records) > 0 && records[len(records)-1].Offset >= f.limit {
				records = records[:len(records)-1]
			}
			f.stopAtLimit()
			return records, f.position
		}
		f.position = reached
		if len(records) > 0 {
			return records, f.position
		}
	}
}

// stopAtLimit drops what lies past the limit, to be fetched again when it rises.
func (f *feed) stopAtLimit() {
	f.decoder.left, f.position = 0, max(f.position, f.limit)
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	f.hold(int64(len(f.current.data)) - f.buffered)
	f.queue, f.next = nil, f.position
	f.seeks++
}

// advance opens the next batch that has records, if there is one.
func (f *feed) advance() bool {
	yield := f.Holding()
	finished := f.current.data != nil
	f.fetcher.mu.Lock()
	f.hold(-int64(len(f.current.data)))
	f.current = batch{}
	for len(f.queue) > 0 && f.current.data == nil && !yield {
		f.current, f.queue[0] = f.queue[0], batch{}
		f.queue = f.queue[1:]
		// A marker, an aborted batch or a gap has no records, and only moves the position.
		if f.current.data == nil {
			f.position = f.current.next
		}
	}
	if f.current.data != nil || yield {
		f.readAt = time.Now()
	} else {
		f.hungryAt = time.Now()
	}
	if finished || f.fetcher.used >= f.fetcher.budget {
		f.fetcher.demand(f)
	}
	f.fetcher.mu.Unlock()

	if f.current.data == nil {
		if finished {
			f.decoder.release()
		}
		if yield { // between two large batches, other partitions get their turn
			f.spec.Wake()
		}
		return false
	}
	// Decompressing is slow, so it is done outside the lock that all feeds share.
	if err := f.decoder.open(f.current.data); err != nil {
		f.fail(err)
		return false
	}
	return true
}

func (f *feed) fail(err error) {
	f.decoder.release()
	f.current = batch{}
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	f.hold(-f.buffered)
	f.queue, f.err = nil, f.damaged(f.position, err)
	f.seeks++
}

func (f *feed) damaged(offset int64, err error) error {
	return fmt.Errorf("%w: %s[%d] at offset %d: %w; repair the partition, or move the group's offset past the batch",
		wire.ErrCorrupt, f.spec.Topic, f.spec.Index, offset, err)
}

func (f *feed) CaughtUp() (int64, bool) {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	// The proof dates from the asking: records may have been written since the broker answered.
	return f.askedAt, f.end >= 0 && f.position >= f.end && f.err == nil
}

func (f *feed) End() int64 {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	return f.end
}

// OpenSince implements [cluster.Obstructed].
func (f *feed) OpenSince() int64 {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	if f.end < 0 || f.position < f.stable {
		return 0
	}
	return f.stableAt
}

func (f *feed) noteStable(stable int64) {
	if stable >= f.end {
		f.stableAt = 0
	} else if stable != f.stable || f.stableAt == 0 {
		f.stableAt = f.askedAt
	}
	f.stable = stable
}

func (f *feed) Holding() bool { return f.decoder.inflater.size() >= largeBatch }

func (f *feed) Err() error {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	// What was fetched before the failure is good, and is read first.
	if f.buffered > 0 || len(f.queue) > 0 {
		return nil
	}
	return f.err
}

func (f *feed) Close() {
	f.decoder.release()
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	f.hold(-f.buffered)
	f.queue, f.next = nil, -1
	f.seeks++
	f.fetcher.feeds = slices.DeleteFunc(f.fetcher.feeds, func(other *feed) bool { return other == f })
	if l := f.route.loop; l != nil { // it may be the broker loop's last
		nudge(l.wake)
	}
}
