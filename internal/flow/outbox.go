package flow

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// An Outbox holds a task's outputs until it commits. Most differ from the one before
// only in partition, timestamp, key and value, so the rest, their setting, is stored
// once for a run of them.
type Outbox struct {
	Account   budget.Account
	Admission Admission // may be nil
	Spares    *Spares   // may be nil

	chunks           [][]byte
	size             int64
	setting, scratch []byte
	// The last record's writer and its wire.Output.Run.
	writer    *wire.Output
	run       uint64
	timestamp int64
}

// An Admission knows more than Describe of what a topic takes. A record's key is out.Key and then suffix.
type Admission interface {
	// Fits reports whether a record past the topic's size will pass all the same, once compressed.
	Fits(out *wire.Output, partition int32, suffix []byte) bool
	// Admit rejects a record that the topic would refuse for another reason.
	Admit(out *wire.Output, partition int32, suffix []byte)
}

// Each entry starts with its kind.
const (
	settingEntry = iota
	recordEntry
	withdrawnEntry
)

// A Handle points at a record in an outbox, until the next commit.
type Handle struct{ kind *byte }

// Withdraw leaves the record unwritten.
func (h Handle) Withdraw() { *h.kind = withdrawnEntry }

// Write adds a record whose key is out.Key and then suffix. A negative partition
// is chosen by out.Key alone. It rejects a record that the topic would refuse.
func (c *Context) Write(out *wire.Output, suffix []byte) Handle {
	partitions, maxBytes := c.Describe(out.Topic)
	partition := out.Partition
	switch {
	case partition >= partitions:
		fault.Reject(wire.Unwritable, fmt.Errorf("topic %s has no partition %d; choose one below %d", out.Topic, partition, partitions))
	case partition >= 0:
	case out.Key == nil:
		partition = c.Partition % partitions
	default:
		partition = wire.PartitionOf(out.Key, partitions)
	}
	admission := c.Outbox.Admission
	if size := Size(out) + len(suffix); size > maxBytes && (admission == nil || !admission.Fits(out, partition, suffix)) {
		fault.Reject(wire.TooLarge, fmt.Errorf("a record of %d bytes is too large for topic %s, which takes %d; "+
			"write less, or raise the topic's max.message.bytes", size, out.Topic, maxBytes))
	}
	if admission != nil {
		admission.Admit(out, partition, suffix)
	}
	return c.Outbox.add(out, partition, suffix)
}

// Size is the most that a record's key, value and headers take in a batch.
func Size(out *wire.Output) int {
	size := len(out.Key) + len(out.Value)
	for _, h := range out.Headers {
		size += len(h.Key) + len(h.Value) + 2*binary.MaxVarintLen32
	}
	return size
}

// newSetting returns a record's setting, or nil if it is that of the record before.
func (o *Outbox) newSetting(out *wire.Output, suffix []byte) []byte {
	if out.Run != 0 && out.Run == o.run && out == o.writer {
		return nil
	}
	o.writer, o.run = out, out.Run
	setting := wire.AppendString(append(o.scratch[:0], settingEntry), out.Topic)
	setting = wire.AppendBytes(setting, suffix)
	setting = binary.AppendUvarint(setting, uint64(len(out.Headers)))
	for _, h := range out.Headers {
		setting = wire.AppendBytes(wire.AppendString(setting, h.Key), h.Value)
	}
	if o.scratch = setting; bytes.Equal(setting, o.setting) {
		return nil
	}
	o.setting, o.scratch = setting, o.setting
	return setting
}

func (o *Outbox) add(out *wire.Output, partition int32, suffix []byte) Handle {
	setting := o.newSetting(out, suffix)
	chunk := o.reserve(len(setting) + len(out.Key) + len(out.Value) + 1 + 3*binary.MaxVarintLen32 + binary.MaxVarintLen64)
	entry := (*chunk)[len(*chunk):]
	if setting != nil {
		entry = append(entry, setting...)
	}
	entry = binary.AppendVarint(binary.AppendUvarint(append(entry, recordEntry), uint64(partition)), out.Timestamp-o.timestamp)
	entry = wire.AppendBytes(wire.AppendBytes(entry, out.Key), out.Value)
	*chunk = (*chunk)[:len(*chunk)+len(entry)]
	o.size, o.timestamp = o.size+int64(len(entry)), out.Timestamp
	return Handle{&entry[len(setting)]}
}

// reserve returns a chunk with room for n bytes. Chunks start small, since most
// tasks write little, and never move.
func (o *Outbox) reserve(n int) *[]byte {
	if last := len(o.chunks) - 1; last >= 0 && cap(o.chunks[last])-len(o.chunks[last]) >= n {
		return &o.chunks[last]
	}
	chunk := o.Spares.take(max(n, min(1<<(10+min(len(o.chunks), 10)), fullChunk)))
	o.chunks = append(o.chunks, chunk)
	o.Account.Add(int64(cap(chunk)))
	return &o.chunks[len(o.chunks)-1]
}

// Empty reports whether there is nothing to write.
func (o *Outbox) Empty() bool { return o.size == 0 }

// Drain passes on every record in order, and empties the outbox. Their values last until [Spares.Reclaim].
func (o *Outbox) Drain(emit func(*wire.Output)) {
	out := wire.Output{Lasting: true}
	var suffix, key []byte
	names := map[string]string{}
	// name returns b as a string, which is most often the one that stood in its place.
	name := func(before string, b []byte) string {
		if before == string(b) {
			return before
		}
		s, ok := names[string(b)]
		if !ok {
			s = string(b)
			names[s] = s
		}
		return s
	}
	var headers []wire.Header
	for i, chunk := range o.chunks {
		for r := (wire.Reader{Rest: chunk}); len(r.Rest) > 0; {
			kind := r.Byte()
			if kind == settingEntry {
				out.Topic, suffix = name(out.Topic, r.Bytes()), r.Bytes()
				count := r.Count()
				headers = append(headers, make([]wire.Header, max(0, count-len(headers)))...)
				for h := range count {
					headers[h] = wire.Header{Key: name(headers[h].Key, r.Bytes()), Value: r.Bytes()}
				}
				out.Headers = headers[:count]
				continue
			}
			out.Partition, out.Timestamp, out.Key, out.Value = int32(r.Uint()), out.Timestamp+r.Int(), r.Bytes(), r.Bytes()
			if len(suffix) > 0 {
				key = append(append(key[:0], out.Key...), suffix...)
				out.Key = key
			}
			if kind == recordEntry {
				emit(&out)
			}
		}
		o.Spares.lend(chunk, o.Account.Pool)
		o.chunks[i] = nil
	}
	o.chunks, o.size, o.setting, o.writer, o.timestamp = o.chunks[:0], 0, o.setting[:0], nil, 0
	o.Account.Close()
}
