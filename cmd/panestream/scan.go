package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	kafkacluster "github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

const scanBytes = 32 << 20

// A scanner reads one partition up to an offset. It goes by its feed's position,
// since the last offsets may be aborted or compacted away, and so never arrive.
type scanner struct {
	wire.Partition
	feed          kafkacluster.Feed
	position, end int64
}

// scan visits a topic's committed records, in order within each partition: to the
// end that the topic has now or, with follow, until ctx ends.
func (k *cluster) scan(ctx context.Context, topic string, from position, follow bool, visit func(*kgo.Record) error) error {
	return k.scanPartition(ctx, topic, everyPartition, from, follow, visit)
}

const everyPartition = -1

// scanPartition is scan for one partition, or for everyPartition.
func (k *cluster) scanPartition(ctx context.Context, topic string, only int32, from position, follow bool, visit func(*kgo.Record) error) error {
	starts, ends, err := k.locate(ctx, from, topic)
	if err != nil {
		return err
	}
	client, err := k.reader()
	if err != nil {
		return err
	}
	defer client.Close()
	described, err := k.topic(ctx, topic)
	if err != nil {
		return err
	}
	settings, _ := client.Settings(ctx, topic)
	compacted := settings == nil || strings.Contains(settings["cleanup.policy"], "compact")
	answered := make(chan struct{}, 1)
	wake := func() {
		select {
		case answered <- struct{}{}:
		default:
		}
	}
	var unread []*scanner
	for _, index := range slices.Sorted(maps.Keys(starts[topic])) {
		s := &scanner{Partition: wire.Partition{Topic: topic, Index: index}, position: starts[topic][index].At, end: ends[topic][index].At}
		if follow {
			s.end = math.MaxInt64
		}
		if s.position < s.end && (only == everyPartition || only == index) {
			s.feed = client.Feed(kafkacluster.FeedSpec{Partition: s.Partition, TopicID: described.ID, Compacted: compacted, Wake: wake})
			s.feed.Limit(s.end)
			s.feed.SeekTo(s.position)
			unread = append(unread, s)
		}
	}

	for movedAt := time.Now(); len(unread) > 0; {
		moved := false
		for _, s := range unread {
			before := s.position
			if err := s.read(ctx, client, visit); err != nil {
				return err
			}
			moved = moved || s.position > before
		}
		unread = slices.DeleteFunc(unread, (*scanner).finish)
		var timeout <-chan time.Time
		if moved {
			movedAt = time.Now()
			wake()
		} else if !follow {
			timeout = time.After(k.timeout - time.Since(movedAt))
		}
		select {
		case <-answered:
		case <-timeout:
			return fmt.Errorf("read partition %d of %s: %w", unread[0].Index, topic, context.DeadlineExceeded)
		case <-ctx.Done():
			if follow {
				return nil
			}
			return fmt.Errorf("read %s: %w", topic, ctx.Err())
		}
	}
	return nil
}

// read visits the next records that have come, if any.
func (s *scanner) read(ctx context.Context, admin kafkacluster.Admin, visit func(*kgo.Record) error) error {
	for more := true; more; more = s.feed.Holding() {
		var records []wire.Record
		if records, s.position = s.feed.Next(); len(records) == 0 {
			break
		}
		for i := range records {
			if err := visit(s.copy(&records[i])); err != nil {
				return err
			}
		}
	}
	err := s.feed.Err()
	if errors.Is(err, kafkacluster.ErrOutOfRange) { // retention may have overtaken it
		if start, listErr := admin.ListOffsets(ctx, plan.Earliest, []wire.Partition{s.Partition}); listErr == nil && start[0] > s.position {
			s.feed.SeekTo(start[0])
			s.position, err = start[0], nil
		}
	}
	if err != nil {
		return fmt.Errorf("read partition %d of %s: %w", s.Index, s.Topic, err)
	}
	return nil
}

// finish closes the feed if it has reached the end, and reports whether it has.
func (s *scanner) finish() bool {
	if s.position >= s.end {
		s.feed.Close()
	}
	return s.position >= s.end
}

func (s *scanner) copy(r *wire.Record) *kgo.Record {
	kept := &kgo.Record{
		Topic: s.Topic, Partition: s.Index, Offset: r.Offset, Timestamp: time.UnixMilli(r.Timestamp),
		Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value),
	}
	for _, h := range r.Headers {
		kept.Headers = append(kept.Headers, kgo.RecordHeader{Key: h.Key, Value: bytes.Clone(h.Value)})
	}
	return kept
}

// header returns the text of the record's last header of that name, or "".
func header(r *kgo.Record, name string) string {
	for _, h := range slices.Backward(r.Headers) {
		if h.Key == name {
			return string(h.Value)
		}
	}
	return ""
}
