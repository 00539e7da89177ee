package aggregation

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Frame is how far back from a record a rolling aggregate reaches.
type Frame struct {
	ByCount bool
	Reach   int64 // in records, or else milliseconds
}

// NeedsRemove reports whether frames must remove their values. The others merge instead, which spares
// a minimum the values that it would need for that, but cannot move what is kept elsewhere.
func (f *Fold) NeedsRemove() bool { return f.Removes || !f.Merges || f.releases }

// frames keeps, for each key, a queue of its latest records and their aggregate.
//
// If the aggregate can remove values, the queue holds those. Otherwise it is two stacks. The
// newer holds an accumulator for each record, and the frame has their total. The older holds, for each
// record, the total from there to the end of that stack. When the older runs out the newer is turned
// into it, so a record takes part in three merges, however long its frame is.
type frames struct {
	Frame
	site   *flow.Site
	agg    *Fold
	load   func(value []byte) // makes it the Bound's
	keys   *flow.Undoable[frame]
	queues *flow.Undoable[queued]
	lastID *int64
	name   []byte
}

// A frame's records are numbered from head to before tail.
type frame struct {
	id, head, tail int64
	newer          int64 // the first of the newer stack; once head has passed it, that stack becomes the older
	unturned       int64 // the records before this one still have only their own accumulators
	latest         int64 // event time
	acc            Loose
}

type queued struct {
	time int64
	data []byte
}

func newFrames(of Frame, site *flow.Site, agg *Fold, load func([]byte)) *frames {
	return &frames{
		Frame: of, site: site, agg: agg, load: load, lastID: site.Store.Number(0),
		keys:   flow.NewUndoable(site.Context, windowstore.NewTable(site.Store, "K", frameCodec{agg}, false)),
		queues: flow.NewUndoable(site.Context, windowstore.NewTable(site.Store, "Q", queuedCodec, false)),
	}
}

// nameOf is valid until the next call.
func (f *frames) nameOf(k *frame, n int64) []byte {
	f.name = binary.BigEndian.AppendUint64(binary.AppendUvarint(f.name[:0], uint64(k.id)), uint64(n))
	return f.name
}

func (f *frames) at(k *frame, n int64) queued {
	q := f.queues.Get(nil, f.nameOf(k, n))
	if q == nil {
		fault.Halt(fmt.Errorf("state of step %q: %w: record %d of frame %d is missing", f.site.Name, wire.ErrCorrupt, n, k.id))
	}
	return *q
}

func (f *frames) put(k *frame, n int64, q queued) {
	stored, _ := f.queues.Edit(nil, f.nameOf(k, n))
	*stored = q
	f.site.Store.ChargeValue(len(q.data))
}

// edit returns a frame whose accumulator may change.
func (f *frames) edit(key []byte) (k *frame, created bool) {
	if k, created = f.keys.Edit(nil, key); created {
		*f.lastID++
		k.id, k.acc = *f.lastID, f.agg.New()
		f.site.Store.Charge(frameCodec{f.agg}.Overhead(k))
	} else {
		k.acc = k.acc.clone()
	}
	return k, created
}

// push adds a record, or fails. It reports whether its key had no frame.
func (f *frames) push(key []byte, time int64, value []byte) (created bool) {
	k, created := f.edit(key)
	f.load(value)
	if f.agg.Time = time; f.agg.Removes {
		k.acc.Add(false)
		value = bytes.Clone(value)
	} else {
		alone := f.agg.New()
		alone.Add(false)
		value = alone.encode(f.site)
		k.acc.Merge(alone)
	}
	if f.site.Careful {
		k.acc.encode(f.site)
	}
	if !f.agg.flat {
		f.site.Store.ChargeValue(len(value))
	}
	f.put(k, k.tail, queued{time, value})
	k.tail, k.latest = k.tail+1, time
	return created
}

// trim drops what lies outside the frame of a key's next record. It reports false if it stopped because memory is full.
func (f *frames) trim(key []byte, time int64) (done bool) {
	for {
		var work func(k *frame)
		mayFail := false
		switch k := f.keys.Get(nil, key); {
		case k == nil:
			return true
		case k.head < k.tail && f.isSpent(k, time):
			work = f.pop
		case k.head > k.newer:
			work = f.swap
		case k.head < k.unturned:
			work, mayFail = f.turn, true
		default:
			return true
		}
		if why := f.site.Attempt(func() {
			k, _ := f.edit(key)
			work(k)
		}); why != nil && mayFail {
			return true // total tries that merge again, for each result that needs it
		} else if why != nil {
			f.addUpAgain(key, why.Err)
		}
		if f.site.Pool.Full() {
			return false
		}
	}
}

func (f *frames) isSpent(k *frame, time int64) bool {
	if f.ByCount {
		return k.tail-k.head > f.Reach
	}
	return f.at(k, k.head).time+f.Reach < time
}

func (f *frames) pop(k *frame) {
	if f.agg.Removes {
		q := f.at(k, k.head)
		f.load(q.data)
		f.agg.Time = q.time
		k.acc.Add(true)
		if k.newer++; f.agg.releases {
			f.agg.ops.tidy(k.acc.at, k.tail-k.head-1)
		}
	}
	f.queues.Delete(nil, f.nameOf(k, k.head))
	k.head++
}

const failedRemove finding.Kind = "failed-remove"

// addUpAgain drops a record that could not be removed, by adding all the others anew. That
// record has had its result, so there is nothing to set aside. In a frame that merges, only making an empty accumulator can have failed.
func (f *frames) addUpAgain(key []byte, cause error) {
	if !f.agg.Removes {
		fault.Halt(cause)
	}
	spent := f.keys.Get(nil, key).acc
	f.site.Must(func() {
		k, _ := f.edit(key)
		f.queues.Delete(nil, f.nameOf(k, k.head))
		k.head, k.newer, k.acc = k.head+1, k.newer+1, f.agg.New()
		for n := k.head; n < k.tail; n++ {
			q := f.at(k, n)
			f.load(q.data)
			f.agg.Time = q.time
			k.acc.Add(false)
		}
	})
	spent.release()
	f.site.Warn(failedRemove, f.site.Name, func() string {
		return fmt.Sprintf("step %q could not remove a value from a frame, and added up the rest again, which is right but slow; "+
			"have the aggregator's Remove take whatever its Add has taken", f.site.Name)
	})
}

// swap makes the newer stack the older, whose records are then to be turned.
func (f *frames) swap(k *frame) { k.newer, k.unturned, k.acc = k.tail, k.tail-1, f.agg.New() }

// turn gives one more record of the older stack the total from there on.
func (f *frames) turn(k *frame) {
	k.unturned--
	q := f.at(k, k.unturned)
	onwards := f.agg.mustLoad(f.site, q.data)
	onwards.Merge(f.agg.mustLoad(f.site, f.at(k, k.unturned+1).data))
	f.put(k, k.unturned, queued{q.time, onwards.encode(f.site)})
}

// total returns the aggregate of a key's frame, or fails.
func (f *frames) total(key []byte) Loose {
	k := f.keys.Get(nil, key)
	if k.head == k.newer {
		return k.acc.detached(f.site)
	}
	n := max(k.head, k.unturned)
	total := f.agg.mustLoad(f.site, f.at(k, n).data)
	for n--; n >= k.head; n-- { // a turn has failed
		earlier := f.agg.mustLoad(f.site, f.at(k, n).data)
		earlier.Merge(total)
		total = earlier
	}
	total.Merge(k.acc)
	return total
}

// drop deletes a frame that has been emptied.
func (f *frames) drop(key []byte) {
	f.keys.Get(nil, key).acc.release()
	f.keys.Table.Delete(nil, key)
}

type frameCodec struct{ agg *Fold }

func (frameCodec) Format() string { return "frame" }

func (c frameCodec) Overhead(*frame) int { return c.agg.boxBytes + 8*max(1, c.agg.container.words()) }

func (frameCodec) Append(dst []byte, k frame) ([]byte, error) {
	for _, n := range [...]int64{k.id, k.head, k.tail, k.newer, k.unturned, k.latest} {
		dst = binary.AppendVarint(dst, n)
	}
	return k.acc.Append(dst)
}

func (c frameCodec) Decode(data []byte) (k frame, err error) {
	r := wire.Reader{Rest: data}
	if k = (frame{id: r.Int(), head: r.Int(), tail: r.Int(), newer: r.Int(), unturned: r.Int(), latest: r.Int()}); r.Err() != nil {
		return k, r.Err()
	}
	k.acc, err = c.agg.Load(r.Rest)
	return k, err
}

var queuedCodec = codec.New("queued",
	func(dst []byte, q queued) ([]byte, error) {
		return append(binary.AppendVarint(dst, q.time), q.data...), nil
	},
	func(data []byte) (queued, error) {
		r := wire.Reader{Rest: data}
		time := r.Int()
		return queued{time, append([]byte{}, r.Rest...)}, r.Err()
	})
