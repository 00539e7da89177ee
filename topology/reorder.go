package topology

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/window"
)

// Reorder holds each record until the watermark reaches it, so that a task's
// records leave in order of event time. Those of one key and time keep their
// order of arrival. A record that is behind the watermark is a dead letter with
// the reason "late". The codec is for the records that wait. A processor behind it
// gets records and event-time timers in one order of time.
func (s Stream[K, V]) Reorder(name string, values codec.Codec[V]) Stream[K, V] {
	values = operator.OrDefault(values)
	return s.sifted(reorder(s.boxed(), name, holding(values), values, nil, intact.Storable(values)))
}

// ReorderBy is [Stream.Reorder] with no regard to arrival: records of one key and millisecond
// leave in the order of their numbers, such as a finer time or a sequence number, and then
// of their encodings. So each waits until the watermark has passed its time.
func ReorderBy[K, V any](s Stream[K, V], name string, values codec.Codec[V], number func(V) int64) Stream[K, V] {
	values = operator.OrDefault(values)
	return s.sifted(reorder(s.boxed(), name, holding(values), values,
		func(value any) int64 { return number(unbox[V](value)) }, errors.Join(intact.Storable(values), need(number != nil, "function"))))
}

func holding[V any](values codec.Codec[V]) heldCodec {
	return heldCodec{boxCodec(framing.Stored(values)), func(site *flow.Site) codec.Codec[any] { return boxCodec(flow.Watched(site, values)) }}
}

// reorder takes the values' codec boxed, and as it is. Without number, ties keep their order of arrival.
func reorder(s boxedStream, name string, held heldCodec, typed any, number func(any) int64, given error) (plan.Port, traits) {
	p, values := processor.New[any, any](), held.values
	counts := processor.NewMap(p, "counts", codec.Int64, operator.Varint)
	waiting := processor.NewMap(p, "waiting", codec.Bytes, held)
	numbers := processor.NewMap(p, "numbers", codec.Bytes, operator.Varint) // of the records that wait, unless zero
	if number != nil {
		(*processing.Definition[any, processor.Record[any, any]])(p).AwaitPeers()
	}
	ordered := processor.NewOutput[any](p, "ordered")
	due := p.OnEventTime("due", func(c *processor.Context, _ any, at time.Time) error {
		count, _ := counts.Get(c, at.UnixMilli())
		counts.Delete(c, at.UnixMilli())
		var peers []peer
		for n := range count {
			r, ok := waiting.Get(c, heldID(at, n))
			if !ok {
				return fmt.Errorf("%w: record %d of the %d that wait is missing", wire.ErrCorrupt, n+1, count)
			}
			waiting.Delete(c, heldID(at, n))
			if number == nil {
				processor.Forward(c, ordered, r)
				continue
			}
			place, _ := numbers.Get(c, heldID(at, n))
			numbers.Delete(c, heldID(at, n))
			peers = append(peers, peer{record: r, number: place})
		}
		if err := sortPeers(peers, values); err != nil {
			return err
		}
		for i := range peers {
			processor.Forward(c, ordered, peers[i].record)
		}
		return nil
	})
	p.OnRecord(func(c *processor.Context, r processor.Record[any, any]) error {
		if watermark, ok := c.Watermark(); ok && r.Time.Before(watermark) {
			c.TooLate()
			return nil
		}
		count, _ := counts.Get(c, r.Time.UnixMilli())
		waiting.Set(c, heldID(r.Time, count), r)
		if number != nil {
			if place := number(r.Value); place != 0 {
				numbers.Set(c, heldID(r.Time, count), place)
			}
		}
		counts.Set(c, r.Time.UnixMilli(), count+1)
		due.Set(c, r.Time)
		return nil
	})
	mistake := need(values != nil, "value codec")
	if s.global {
		mistake = errors.New("its input is panes of the global window, which all lie at the end of time; reorder before that step")
	}
	kind := "reorder"
	if number != nil {
		kind = "reorder-by"
	}
	port, reordered := sift(s, kind, name, p, ordered, typed, errors.Join(mistake, given))
	reordered.ordered = true
	return port, reordered
}

// A peer is one of a key's records of one time.
type peer struct {
	record  processor.Record[any, any]
	number  int64
	encoded []byte
	whole   []byte // with the window, pane and headers, for equal values
}

func sortPeers(peers []peer, values codec.Codec[any]) (err error) {
	if len(peers) < 2 {
		return nil
	}
	for i := range peers {
		p, r := &peers[i], peers[i].record
		if p.encoded, err = values.Append(nil, r.Value); err != nil {
			return err
		}
		r.Source = processor.Source{} // offsets follow arrival
		if p.whole, err = (heldCodec{values: values}).Append(nil, r); err != nil {
			return err
		}
	}
	slices.SortStableFunc(peers, func(a, b peer) int {
		return cmp.Or(cmp.Compare(a.number, b.number), bytes.Compare(a.encoded, b.encoded), bytes.Compare(a.whole, b.whole))
	})
	return nil
}

func heldID(at time.Time, n int64) []byte {
	return binary.AppendVarint(wire.AppendTime(nil, at.UnixMilli()), n)
}

// heldCodec stores what a record takes with it: flags, its window and pane if it
// has them, where it was read, its headers and its value. Its time is in its id.
type heldCodec struct {
	values  codec.Codec[any]
	watched func(*flow.Site) codec.Codec[any]
}

const (
	heldWindow = 1 << iota
	heldPane
	heldLast
	heldSource
)

// WatchPart has only the value checked for what it loses, since the key and the time are left out on purpose.
func (f heldCodec) WatchPart(site *flow.Site) codec.Codec[processor.Record[any, any]] {
	return heldCodec{values: f.watched(site)}
}

// Wrapped implements shape.Wrapper.
func (f heldCodec) Wrapped() ([]shape.Typed, bool) {
	return []shape.Typed{operator.Typed(f.values)}, false
}

func (f heldCodec) Format() string { return "record of " + formatOf(f.values) }

func (f heldCodec) Append(dst []byte, r processor.Record[any, any]) ([]byte, error) {
	flags := len(dst)
	dst = append(dst, 0)
	if w := r.Window; w != nil {
		dst[flags] |= heldWindow
		dst = binary.AppendVarint(binary.AppendVarint(dst, w.Start), w.End)
	}
	if p := r.Pane; p != nil {
		if dst[flags] |= heldPane; p.Last {
			dst[flags] |= heldLast
		}
		dst = binary.AppendVarint(append(dst, byte(p.Timing)), p.Index)
	}
	if s := r.Source; s.Topic != "" {
		dst[flags] |= heldSource
		dst = binary.AppendVarint(binary.AppendVarint(wire.AppendString(dst, s.Topic), int64(s.Partition)), s.Offset)
	}
	dst = binary.AppendUvarint(dst, uint64(len(r.Headers)))
	for _, h := range r.Headers {
		dst = wire.AppendBytes(wire.AppendString(dst, h.Key), h.Value)
	}
	return f.values.Append(dst, r.Value)
}

func (f heldCodec) Decode(data []byte) (held processor.Record[any, any], err error) {
	r := wire.Reader{Rest: data}
	flags := r.Byte()
	if flags&heldWindow != 0 {
		held.Window = &window.Window{Start: r.Int(), End: r.Int()}
	}
	if flags&heldPane != 0 {
		held.Pane = &window.Pane{Timing: window.Timing(r.Byte()), Index: r.Int(), Last: flags&heldLast != 0}
	}
	if flags&heldSource != 0 {
		held.Source = processor.Source{Topic: string(r.Bytes()), Partition: int32(r.Int()), Offset: r.Int()}
	}
	for range r.Count() {
		held.Headers = append(held.Headers, processor.Header{Key: string(r.Bytes()), Value: bytes.Clone(r.Bytes())})
	}
	if r.Err() != nil {
		return held, r.Err()
	}
	held.Value, err = f.values.Decode(r.Rest)
	return held, err
}
