package task

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

func (s *Set) describe(topic string) (partitions int32, maxBytes int) {
	info, ok := s.topics[topic]
	if !ok {
		var err error
		if info, err = s.cfg.Topic(topic); err != nil {
			fault.Reject(wire.Unwritable, fmt.Errorf("write to topic %.300q: %w", topic, err))
		}
		s.topics[topic] = info
	}
	return info.Partitions, info.MaxRecordBytes
}

// divert does with a bad record what its policy says.
func (t *Task) divert(m *flow.Meta, value []byte, why fault.Rejection) {
	policy := t.set.cfg.Policies[why.Reason]
	switch policy {
	case Stop:
		stop := &RecordError{Reason: why.Reason, Err: why.Err}
		if m.Record != nil {
			stop.Source, stop.Offset = *m.From, m.Record.Offset
		}
		fault.Halt(stop)
	case DeadLetter:
		err := fault.Catch(func() { t.writeDeadLetter(m, value, why) })
		if errors.Is(err, codec.ErrUnavailable) {
			panic(flow.Replay{Cause: err})
		} else if err != nil {
			fault.Halt(fmt.Errorf("a dead letter (%s) cannot be written: %w", why.Reason, err))
		}
	case Skip:
	}
	t.rejected[Rejection{why.Reason, policy}]++
	t.ctx.Touch()
	t.dirty = true
}

// readsInOrder reports that a letter from a topic must not be sent back, as it could undo a later record.
func (t *Task) readsInOrder(topic string) bool {
	return slices.ContainsFunc(t.stage.Inputs, func(in *plan.Input) bool {
		return in.Topic == topic && in.Step.Writer != nil && in.Step.Writer.InOrder
	})
}

const maxErrorBytes = 2048

func (t *Task) writeDeadLetter(m *flow.Meta, value []byte, why fault.Rejection) {
	out := wire.Output{Topic: t.set.cfg.Plan.DeadLetter, Partition: -1, Key: m.Key, Value: value, Timestamp: t.ctx.Now}
	headers := m.Headers
	if m.Record != nil {
		out.Key, out.Value, headers = m.Record.Key, m.Record.Value, m.Record.Headers
	}
	for _, h := range headers {
		if !strings.HasPrefix(h.Key, wire.DeadLetterPrefix) {
			out.Headers = append(out.Headers, h)
		}
	}
	kept := len(out.Headers)
	add := func(key, text string) { out.Headers = append(out.Headers, wire.Header{Key: key, Value: []byte(text)}) }
	message := why.Err.Error()
	add(wire.HeaderReason, string(why.Reason))
	add(wire.HeaderError, strings.ToValidUTF8(message[:min(len(message), maxErrorBytes)], "?"))
	if m.Record != nil {
		add(wire.HeaderTopic, m.From.Topic)
		add(wire.HeaderPartition, strconv.Itoa(int(m.From.Index)))
		add(wire.HeaderOffset, strconv.FormatInt(m.Record.Offset, 10))
		add(wire.HeaderTimestamp, strconv.FormatInt(m.Record.Timestamp, 10))
		if plan.OwnsTopic(t.set.cfg.Plan.AppID, m.From.Topic) {
			out.Value, headers = wire.Unwrap(out.Value)
			if t.readsInOrder(m.From.Topic) {
				headers = slices.DeleteFunc(headers, func(h wire.Header) bool { return h.Key == wire.HeaderEnvelope })
			}
			out.Headers = append(out.Headers, headers...)
		}
	} else {
		out.Headers, _ = wire.AppendResultHeaders(out.Headers, nil, &m.Tags)
		if m.Retraction {
			out.Headers, out.Value = append(out.Headers, wire.Header{Key: wire.HeaderRetracted, Value: value}), nil
		}
	}
	if _, maxBytes := t.ctx.Describe(out.Topic); flow.Size(&out) > maxBytes {
		add(wire.HeaderTruncated, "true")
		out.Key, out.Value, out.Headers = out.Key[:min(len(out.Key), maxErrorBytes)], nil, out.Headers[kept:]
		for i := range out.Headers {
			h := &out.Headers[i]
			h.Value = h.Value[:min(len(h.Value), maxErrorBytes)]
		}
	}
	t.ctx.Write(&out, nil)
}
