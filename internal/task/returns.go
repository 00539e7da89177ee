package task

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// What fails in mid-pipeline is sent back through its stage's returns topic, which
// exists only once that has been done. It has no watermark and no group offset:
// the task's position in it is in the watermark log, after the topic's id.

const returnsKey = "(returns)"

// Attach has the task read its partition of the returns topic.
func (t *Task) Attach(feed Feed, topicID []byte) error {
	t.returns = &input{partition: wire.Partition{Topic: t.stage.Returns, Index: t.partition}, feed: feed}
	t.returnsID = topicID
	return fault.Catch(t.seekReturns)
}

func (t *Task) seekReturns() {
	logged, _ := t.log.Peek(nil, []byte(returnsKey))
	t.returns.committed = 0
	if position, ok := bytes.CutPrefix(logged, t.returnsID); ok {
		t.returns.committed, _ = binary.Varint(position)
	}
	t.returns.seek()
}

func (t *Task) logReturns() {
	if in := t.returns; in != nil && in.position != in.committed {
		logged, _ := t.log.Edit(nil, []byte(returnsKey))
		*logged, in.committed = binary.AppendVarint(bytes.Clone(t.returnsID), in.position), in.position
	}
}

// takeBack handles the letters that have been sent back. It reports whether it is done.
func (t *Task) takeBack() bool {
	for in := t.returns; in != nil && t.fill(in); {
		if t.set.mustCommit() || t.blocked() {
			return false
		}
		r := &in.records[in.next]
		var ticket wire.Ticket
		why := t.ctx.Attempt(func() {
			if err := ticket.Parse(r.Value); errors.Is(err, wire.ErrNewerFormat) {
				fault.Halt(fmt.Errorf("topic %s: %w", in.partition.Topic, err))
			} else if err != nil {
				ticket = wire.Ticket{}
				fault.Reject(wire.Undecodable, err)
			}
			t.checkFloors()
			t.ctx.TakeBack(&ticket)
		})
		if why != nil { // it stays a letter that can be sent back
			t.divert(flow.Letter{
				Meta: new(flow.MetaOf(&ticket.Parcel)), Why: *why, Gate: ticket.Gate,
				Payload: func() (string, []byte) { return ticket.Format, ticket.Envelope.Payload },
			})
		}
		in.pass()
		if t.dirty, t.worked = true, true; !t.propagate() {
			return false
		}
	}
	return true
}
