package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// scan visits a topic's committed records, in order within each partition: to the
// end that the topic has now or, with follow, until ctx ends.
func (k *cluster) scan(ctx context.Context, topic string, from position, follow bool, visit func(*kgo.Record) error) error {
	starts, ends, err := k.locate(ctx, from, topic)
	if err != nil {
		return err
	}
	unread, offsets := map[int32]int64{}, map[int32]kgo.Offset{}
	for partition, start := range starts[topic] {
		end := ends[topic][partition].At
		if follow {
			end = math.MaxInt64
		}
		if start.At < end {
			unread[partition], offsets[partition] = end, kgo.NewOffset().At(start.At)
		}
	}
	if len(unread) == 0 {
		return nil
	}
	k.client.AddConsumePartitions(map[string]map[int32]kgo.Offset{topic: offsets})
	defer k.client.PurgeTopicsFromConsuming(topic)

	for len(unread) > 0 {
		step, cancel := k.step(ctx)
		fetches := k.client.PollFetches(step)
		cancel()
		switch err := fetches.Err(); {
		case follow && ctx.Err() != nil:
			return nil
		case follow && errors.Is(err, context.DeadlineExceeded):
		case err != nil:
			return fmt.Errorf("read partitions %v of %s: %w", slices.Sorted(maps.Keys(unread)), topic, err)
		}
		for r := range fetches.RecordsAll() {
			end, wanted := unread[r.Partition]
			if wanted && r.Offset+1 >= end {
				delete(unread, r.Partition)
				k.client.RemoveConsumePartitions(map[string][]int32{topic: {r.Partition}})
			}
			if r.Offset < end && !r.Attrs.IsControl() {
				if err := visit(r); err != nil {
					return err
				}
			}
		}
	}
	return nil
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
