package task

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A describedTopic spares a run of records for one topic the map.
type describedTopic struct {
	name       string
	partitions int32
	maxBytes   int
}

func (s *Set) describe(topic string) (partitions int32, maxBytes int) {
	if last := &s.lastTopic; last.partitions > 0 && last.name == topic {
		return last.partitions, last.maxBytes
	}
	info, ok := s.topics[topic]
	if !ok {
		var err error
		if info, err = s.cfg.Topic(topic); err != nil {
			fault.Reject(wire.Unwritable, fmt.Errorf("write to topic %.300q: %w", topic, err))
		}
		s.topics[topic], s.choosy = info, s.choosy || info.NeedsKey || info.MaxAge > 0 || info.OnTrial
	}
	s.lastTopic = describedTopic{topic, info.Partitions, info.MaxRecordBytes}
	return info.Partitions, info.MaxRecordBytes
}

// divert does with a bad record what its policy says.
func (t *Task) divert(l flow.Letter) {
	why := l.Why
	policy := t.set.cfg.Policies[why.Reason]
	switch policy {
	case Stop:
		stop := &RecordError{Reason: why.Reason, Err: why.Err}
		if l.Record != nil {
			stop.Source, stop.Offset = *l.From, l.Record.Offset
		}
		fault.Halt(stop)
	case DeadLetter:
		if failure := t.ctx.Attempt(func() { t.writeDeadLetter(l) }); failure != nil {
			fault.Halt(fmt.Errorf("a dead letter (%s) cannot be written: %w", why.Reason, failure.Err))
		}
	case Skip:
	}
	t.rejected[Rejection{why.Reason, policy}]++
	t.errors[why.Reason], t.dirty = why.Err, true
}

// readsInOrder reports that a letter from a topic must not be sent back, as it could undo a later record.
func (t *Task) readsInOrder(topic string) bool {
	return slices.ContainsFunc(t.stage.Inputs, func(in *plan.Input) bool {
		return in.Topic == topic && in.Step.Writer != nil && in.Step.Writer.InOrder
	})
}

const maxErrorBytes = 2048

func (t *Task) writeDeadLetter(l flow.Letter) {
	out := wire.Output{Topic: t.set.cfg.Plan.DeadLetter, Partition: -1, Key: l.Key, Timestamp: t.ctx.Now}
	headers, copied := l.Headers, l.Record != nil && !l.Waited
	if copied {
		out.Key, out.Value, headers = l.Record.Key, l.Record.Value, l.Record.Headers
	} else if l.Value != nil {
		out.Value = l.Value()
	}
	for _, h := range headers {
		if !strings.HasPrefix(h.Key, wire.DeadLetterPrefix) {
			out.Headers = append(out.Headers, h)
		}
	}
	kept := len(out.Headers)
	add := func(key, text string) { out.Headers = append(out.Headers, wire.Header{Key: key, Value: []byte(text)}) }
	message := l.Why.Err.Error()
	add(wire.HeaderReason, string(l.Why.Reason))
	add(wire.HeaderError, strings.ToValidUTF8(message[:min(len(message), maxErrorBytes)], "?"))
	if l.Gate != "" {
		add(wire.HeaderStep, l.Gate)
	}
	if l.Record != nil {
		add(wire.HeaderTopic, l.From.Topic)
		add(wire.HeaderPartition, strconv.Itoa(int(l.From.Index)))
		add(wire.HeaderOffset, strconv.FormatInt(l.Record.Offset, 10))
		add(wire.HeaderTimestamp, strconv.FormatInt(l.Record.Timestamp, 10))
	}
	if copied && l.Why.Reason == wire.Misplaced && out.Key != nil {
		partitions := t.set.cfg.Layout.Partitions[l.From.Topic]
		add(wire.HeaderReturnPartition, strconv.Itoa(int(t.placement.Partitioner.Place(out.Key, partitions))))
	}
	if !copied {
		out.Headers, _ = wire.AppendResultHeaders(out.Headers, nil, &l.Tags)
		if l.Retraction {
			out.Headers, out.Value = append(out.Headers, wire.Header{Key: wire.HeaderRetracted, Value: out.Value}), nil
		}
	} else if plan.OwnsTopic(t.set.cfg.Plan.AppID, l.From.Topic) {
		out.Value, headers = wire.Unwrap(out.Value)
		if l.Gate != "" || t.readsInOrder(l.From.Topic) {
			headers = slices.DeleteFunc(headers, func(h wire.Header) bool { return h.Key == wire.HeaderEnvelope })
		}
		out.Headers = append(out.Headers, headers...)
	}

	// Of a letter that is too large, the ticket is worth the most, and then the copy.
	_, maxBytes := t.ctx.Describe(out.Topic)
	ticket := t.ticketOf(l)
	if flow.Size(&wire.Output{Headers: ticket}) > maxBytes-8*maxErrorBytes {
		ticket = nil
	}
	if maxBytes -= flow.Size(&wire.Output{Headers: ticket}); flow.Size(&out) > maxBytes &&
		!t.Fits(&wire.Output{Topic: out.Topic, Key: out.Key, Value: out.Value, Headers: slices.Concat(out.Headers, ticket)}, 0, nil) {
		add(wire.HeaderTruncated, "true")
		out.Key, out.Value, out.Headers = out.Key[:min(len(out.Key), maxErrorBytes)], nil, out.Headers[kept:]
		for i := range out.Headers {
			h := &out.Headers[i]
			h.Value = h.Value[:min(len(h.Value), maxErrorBytes)]
		}
	}
	out.Headers = append(out.Headers, ticket...)
	t.ctx.Write(&out, nil)
}

// ticketOf returns the headers that bring a letter back to its gate, if any can.
func (t *Task) ticketOf(l flow.Letter) []wire.Header {
	if l.Payload == nil {
		return nil
	}
	format, payload := l.Payload()
	if payload == nil {
		return nil
	}
	ticket := wire.Ticket{Gate: l.Gate, Format: format, Parcel: flow.ParcelOf(l.Meta, payload)}
	return ticket.Headers(wire.Partition{Topic: t.stage.Returns, Index: t.ctx.OwnerOf(l.Gate, l.Key, payload)}, t.set.cfg.Layout.Tasks[t.stage.Name])
}
