package aggregation

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// A cell is the state of one key in one window.
type cell[A any] struct {
	acc     A
	records int64 // less those retracted
	flags   uint8
	// extra is nil until the window needs its trigger or emits a pane that is not
	// its last, which most windows never do.
	extra *extra
}

const (
	pending       uint8 = 1 << iota // records have come since the last pane
	pendingOnTime                   // one of them came before the window was complete
	complete
	// These are only in the stored form.
	hasExtra
	isDated
	isWatched

	lost // its slices failed to merge, so it has no total that a late record could add to
)

type extra struct {
	trigger  triggering.State
	index    int64      // of the next pane
	standing []standing // the panes that the next one retracts
	// What the cell has entered in the step's holds and deadlines, or wire.EndOfTime.
	hold, deadline int64
	// woken is where the deadline that last came was stored. It is not stored itself.
	woken int64
	// twins is how many earlier sliding windows the cell stands for as well. It is not stored.
	twins int64
	// For a global window that can lapse, latest is the time of its records, and watched says that it has a timer.
	latest         int64
	dated, watched bool
}

// A standing pane keeps its accumulator rather than its result, which has no codec here.
type standing struct {
	window.Window
	index       int64
	timing      window.Timing
	accumulator []byte
}

func (c *cell[A]) needExtra() *extra {
	if c.extra == nil {
		c.extra = &extra{hold: wire.EndOfTime, deadline: wire.EndOfTime}
	}
	return c.extra
}

// cellCodec stores a cell: flags, record count, the extra part if any, and the accumulator.
type cellCodec[A any] struct{ state *accumulators[A] }

func (cellCodec[A]) Format() string { return "cell" }

func (f cellCodec[A]) Overhead(c *cell[A]) int { return c.overhead() + f.state.boxBytes }

func (c *cell[A]) overhead() int {
	x := c.extra
	if x == nil {
		return 0
	}
	return int(unsafe.Sizeof(*x)) + 8*cap(x.trigger.Seen) + cap(x.standing)*int(unsafe.Sizeof(standing{}))
}

func (f cellCodec[A]) Append(dst []byte, c cell[A]) ([]byte, error) {
	if c.extra == nil {
		return f.state.Append(binary.AppendVarint(append(dst, c.flags), c.records), c.acc)
	}
	x := c.extra
	flags := c.flags | hasExtra
	if x.watched {
		flags |= isWatched
	}
	if x.dated {
		dst = binary.AppendVarint(append(dst, flags|isDated), x.latest)
	} else {
		dst = append(dst, flags)
	}
	dst = x.trigger.Append(binary.AppendVarint(dst, c.records))
	// Most holds and deadlines are EndOfTime, which this makes one byte.
	dst = binary.AppendVarint(binary.AppendVarint(dst, wire.EndOfTime-x.hold), wire.EndOfTime-x.deadline)
	dst = binary.AppendUvarint(binary.AppendVarint(dst, x.index), uint64(len(x.standing)))
	for _, s := range x.standing {
		dst = binary.AppendVarint(appendWindow(dst, s.Window), s.index)
		dst = wire.AppendBytes(append(dst, byte(s.timing)), s.accumulator)
	}
	return f.state.Append(dst, c.acc)
}

func (f cellCodec[A]) Decode(data []byte) (c cell[A], err error) {
	r := wire.Reader{Rest: data}
	flags := r.Byte()
	if flags&isDated != 0 {
		x := c.needExtra()
		x.latest, x.dated, x.watched = r.Int(), true, flags&isWatched != 0
	}
	c.flags, c.records = flags&(hasExtra-1|lost), r.Int()
	if flags&hasExtra != 0 {
		x := c.needExtra()
		x.trigger.Read(&r)
		x.hold, x.deadline, x.index = wire.EndOfTime-r.Int(), wire.EndOfTime-r.Int(), r.Int()
		for range r.Count() {
			x.standing = append(x.standing, standing{readWindow(&r), r.Int(), window.Timing(r.Byte()), bytes.Clone(r.Bytes())})
		}
	}
	if r.Err() != nil {
		return c, r.Err()
	}
	c.acc, err = f.state.Decode(r.Rest)
	return c, err
}

func appendWindow(dst []byte, w window.Window) []byte {
	return binary.AppendVarint(binary.AppendVarint(dst, w.Start), w.End-w.Start)
}

func readWindow(r *wire.Reader) window.Window {
	start := r.Int()
	return window.Window{Start: start, End: start + r.Int()}
}

// appendNested adds a value with its length before it.
func appendNested[T any](dst []byte, c codec.Codec[T], v T) ([]byte, error) {
	at := len(dst)
	dst, err := c.Append(append(dst, 0), v)
	if err != nil {
		return nil, err
	}
	var prefix [binary.MaxVarintLen64]byte
	n := binary.PutUvarint(prefix[:], uint64(len(dst)-at)) // the length plus one, as wire.AppendBytes has it
	if n > 1 {
		dst = append(dst, prefix[:n-1]...)
		copy(dst[at+n:], dst[at+1:])
	}
	copy(dst[at:], prefix[:n])
	return dst, nil
}

// readNested reads what appendNested wrote, and keeps the first error in err.
func readNested[T any](r *wire.Reader, c codec.Codec[T], err *error) (v T) {
	data := r.Bytes()
	if *err == nil && r.Err() == nil {
		v, *err = c.Decode(data)
	}
	return v
}

func firstError(r *wire.Reader, err error) error { return errors.Join(r.Err(), err) }
