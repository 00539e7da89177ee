package kafka

import (
	"context"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/wire"
)

// Compaction can take a log's last offsets away, and no batch then shows that they
// are gone. Fetches of such a gap are empty, but so are those that are redirected,
// throttled, crowded out by other partitions, or too slow for tiered storage. A
// feed passes a gap only when each of these is ruled out.

const (
	// emptiesBeforeProbe only spaces the probes. It proves nothing.
	emptiesBeforeProbe = 3

	// Special times of ListOffsets.
	latestRecordTime   = -3
	earliestLocalStart = -4
)

// probe asks a leader about one partition alone, outside the session and without
// a rack. If its local log has a batch from there on, it must send it, whatever its size.
func (l *brokerLoop) probe(fd *feed) *fetch {
	fd.empties, fd.inFlight = 0, true
	a := l.fetcher.ask(fd)
	req := kmsg.NewPtrFetchRequest()
	req.MinBytes, req.MaxBytes, req.IsolationLevel, req.SessionEpoch = 1, minRequestBytes, readCommitted, noSession
	a.addTo(req)
	l.fetcher.reserved += minRequestBytes
	return &fetch{request: req, feeds: []asked{a}, askedAt: l.fetcher.client.cfg.Now(), reserved: minRequestBytes, probe: true}
}

// provesGap reports whether the answer to a probe shows that nothing lies before its last stable offset.
func (c *Client) provesGap(ctx context.Context, sent asked, resp *kmsg.FetchResponse, a answer) bool {
	if !sent.spec.Compacted || resp.ThrottleMillis > 0 || a.FetchResponseTopicPartition == nil || a.ErrorCode != 0 ||
		a.PreferredReadReplica >= 0 || a.DivergingEpoch.EndOffset >= 0 || len(a.RecordBatches) > 0 || sent.offset >= a.LastStableOffset {
		return false
	}
	// The local log's start only rises, so what is local now was local for the probe.
	partition := []wire.Partition{sent.spec.Partition}
	local, err := c.ListOffsets(ctx, earliestLocalStart, partition)
	if err != nil || local[0] < 0 || local[0] > sent.offset {
		return false
	}
	// A broker that withholds records for a reason of its own gives itself away here.
	latest, err := c.ListOffsets(ctx, latestRecordTime, partition)
	return err == nil && (latest[0] < sent.offset || latest[0] >= a.LastStableOffset)
}

func (f *fetcher) passGap(fd *feed, to int64) {
	from := fd.next
	fd.next, fd.queue = to, append(fd.queue, batch{next: to})
	f.running.Go(func() {
		f.client.cfg.Logger.Info("passing offsets that compaction has emptied", "topic", fd.spec.Topic, "partition", fd.spec.Index, "from", from, "to", to-1)
	})
}
