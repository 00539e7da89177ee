package main

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

const positionHelp = "earliest, latest, an offset, or a time such as 2026-01-01T12:00:00Z"

// A position is a place in every partition of a topic. It is a flag.Value.
type position struct {
	text   string
	offset int64
	time   time.Time
}

func (p *position) String() string { return p.text }

func (p *position) Set(text string) error {
	*p = position{text: text}
	if text == "earliest" || text == "latest" {
		return nil
	}
	if offset, err := strconv.ParseInt(text, 10, 64); err == nil && offset >= 0 {
		p.offset = offset
		return nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil && t.UnixMilli() >= 0 {
		p.time = t
		return nil
	}
	return errors.New("want " + positionHelp)
}

// locate returns the position in each partition, held within its log, and the log's
// end: the first offset that a read_committed reader cannot see yet.
func (k *cluster) locate(ctx context.Context, p position, topics ...string) (at, end kadm.Offsets, err error) {
	first := k.admin.ListStartOffsets
	if !p.time.IsZero() {
		first = func(ctx context.Context, topics ...string) (kadm.ListedOffsets, error) {
			return k.admin.ListOffsetsAfterMilli(ctx, p.time.UnixMilli(), topics...)
		}
	}
	starts, err := k.list(ctx, first, topics...)
	if err != nil {
		return nil, nil, err
	}
	ends, err := k.list(ctx, k.admin.ListCommittedOffsets, topics...)
	if err != nil {
		return nil, nil, err
	}
	ends.Each(func(end kadm.ListedOffset) {
		start, _ := starts.Lookup(end.Topic, end.Partition)
		offset := min(max(start.Offset, p.offset), end.Offset)
		if p.text == "latest" {
			offset = end.Offset
		}
		at.AddOffset(end.Topic, end.Partition, offset, -1)
	})
	return at, ends.Offsets(), nil
}
