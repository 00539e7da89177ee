package topologytest

import (
	"strconv"
	"strings"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
)

// A DeadLetter is a record that was set aside.
type DeadLetter struct {
	// Key, Value and Headers are as they were read. Nil is null.
	Key, Value []byte
	Headers    []processor.Header
	// Reason is a short label, such as "late" or "undecodable", and Error says more.
	Reason, Error string
	// Source is where it was read. Its topic is empty for a computed result.
	Source processor.Source
	// Step names where it failed, if other steps or branches had taken its record.
	Step string

	record *wire.Record
}

// DeadLetters returns those committed since the last call, in order.
func (d *Driver) DeadLetters() (letters []DeadLetter) {
	number := func(text []byte, bits int) int64 {
		n, err := strconv.ParseInt(string(text), 10, bits)
		d.must(err)
		return n
	}
	d.deadLetters.each(func(_ int32, r *wire.Record) {
		letter := DeadLetter{Key: r.Key, Value: r.Value, record: r}
		for _, h := range r.Headers {
			switch h.Key {
			case wire.HeaderReason:
				letter.Reason = string(h.Value)
			case wire.HeaderError:
				letter.Error = string(h.Value)
			case wire.HeaderStep:
				letter.Step = string(h.Value)
			case wire.HeaderTopic:
				letter.Source.Topic = string(h.Value)
			case wire.HeaderPartition:
				letter.Source.Partition = int32(number(h.Value, 32))
			case wire.HeaderOffset:
				letter.Source.Offset = number(h.Value, 64)
			default:
				if !strings.HasPrefix(h.Key, wire.DeadLetterPrefix) {
					letter.Headers = append(letter.Headers, processor.Header(h))
				}
			}
		}
		letters = append(letters, letter)
	})
	return letters
}

// SendBack has dead letters tried again, as `panestream dead-letters --send-back` does.
// One that cannot be sent fails the test.
func (d *Driver) SendBack(letters ...DeadLetter) {
	d.t.Helper()
	for _, letter := range letters {
		if letter.record == nil {
			d.t.Fatalf("topologytest: SendBack takes only what DeadLetters has returned")
		}
		back, err := wire.SendBack(letter.record, func(topic string) bool { return plan.OwnsTopic(appID, topic) })
		if err != nil {
			d.t.Fatalf("topologytest: the dead letter (%s) cannot be sent back: %v", letter.Error, err)
		}
		back = plan.Readdress(appID, d.plan.Generation, back, func(topic string) int32 { return d.layout.Partitions[topic] })
		d.append(back.Partition, back.Record)
	}
	d.settle()
}
