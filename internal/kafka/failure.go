package kafka

import (
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/panestream/panestream/internal/cluster"
)

const (
	// warnAfter is how many milliseconds of failed fetches outlast a leader's move.
	warnAfter = 3000
	warnEvery = 10_000
)

var errWithheld = errors.New("the broker sends no records, though the log goes on")

// failed ends a feed if waiting cannot mend the error, and otherwise has it look
// for its leader again.
func (f *fetcher) failed(fd *feed, err error) {
	if fd.route.follower { // only the leader can say that all is lost
		f.noteFailure(fd, err)
		f.leaveFollower(fd)
		return
	}
	if errors.Is(err, kerr.CorruptMessage) {
		fd.misses++
		if fd.misses >= maxMisses {
			fd.err = fd.damaged(fd.next, err)
			return
		}
	}
	if err = explain(fmt.Sprintf("reading %s[%d]", fd.spec.Topic, fd.spec.Index), err); cluster.Fatal(err) {
		fd.err = err
		return
	}
	f.noteFailure(fd, err)
	f.reroute(fd)
}

// noteFailure records a failure that is tried again, for the status and the log. One
// line stands for all feeds, since an outage strikes them together.
func (f *fetcher) noteFailure(fd *feed, err error) {
	now := f.client.cfg.Now()
	if fd.failure.Since == 0 {
		fd.failure.Since = now
	}
	fd.failure.Partition, fd.failure.Reason = fd.spec.Partition, "no answer"
	if code, ok := errors.AsType[*kerr.Error](err); ok {
		fd.failure.Reason = code.Message
	} else if errors.Is(err, errWithheld) {
		fd.failure.Reason = "empty answers"
	}
	if now-fd.failure.Since < warnAfter || now-f.warnedAt < warnEvery || f.ctx.Err() != nil {
		return
	}
	f.warnedAt = now
	failing := 0
	for _, other := range f.feeds {
		if other.failure.Since != 0 {
			failing++
		}
	}
	lasted := time.Duration(now-fd.failure.Since) * time.Millisecond
	f.running.Go(func() { // a slow log must not hold the lock that every reader needs
		f.client.cfg.Logger.Warn("a partition cannot be fetched; trying again", "topic", fd.spec.Topic, "partition", fd.spec.Index,
			"for", lasted, "partitions", failing, "error", err)
	})
}

// Failure implements [cluster.Obstructed].
func (f *feed) Failure() cluster.FetchFailure {
	f.fetcher.mu.Lock()
	defer f.fetcher.mu.Unlock()
	return f.failure
}
