package aggregation

import (
	"bytes"
	"encoding/binary"
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// This file reads stored entries without the types of their accumulators, for moving and inspecting state.

// A Form is one of the kinds of entry that hold accumulators.
type Form uint8

// The forms.
const (
	CellForm Form = iota + 1
	SessionsForm
	RunForm // slices, or count windows
	SpansForm
	TotalForm
	FrameForm
)

// A Stored is one accumulator in an entry.
type Stored struct {
	// Window is zero unless the entry says it: a cell's is in its key. A slice has only
	// its Start, and a span has the ends of its first and last windows.
	Window   window.Window
	Standing bool  // it is that of a pane which is yet to be retracted
	Hold     int64 // where its window holds the watermark, or wire.EndOfTime
	// Accumulator may be replaced.
	Accumulator *[]byte
}

// An Entries reads entries on one goroutine.
type Entries struct{ raw *accumulators[pointer] }

// NewEntries returns a reader of entries.
func NewEntries() Entries {
	asBytes := codec.New("bytes",
		func(dst []byte, acc *[]byte) ([]byte, error) { return append(dst, *acc...), nil },
		func(data []byte) (*[]byte, error) { return new(bytes.Clone(data)), nil })
	return Entries{newAccumulators[pointer](&Erase(Aggregate[struct{}, *[]byte, struct{}]{State: asBytes}).Fold)}
}

// Rewrite visits the accumulators of an entry, and returns the entry with any that were replaced.
func (e Entries) Rewrite(form Form, value []byte, visit func(Stored)) ([]byte, error) {
	cells := cellCodec[pointer]{e.raw}
	bare := func(w window.Window, acc pointer) { visit(Stored{w, false, wire.EndOfTime, (*[]byte)(acc)}) }
	switch form {
	case CellForm:
		return rewrite(cells, value, func(c *cell[pointer]) { visitCell(window.Window{}, c, visit) })
	case SessionsForm:
		return rewrite(sessionsCodec[pointer]{cells}, value, func(k *keySessions[pointer]) {
			for i := range k.live {
				visitCell(k.live[i].Window, &k.live[i].cell, visit)
			}
		})
	case SpansForm:
		return rewrite(spansCodec[pointer]{cells}, value, func(k *keySpans[pointer]) {
			for i := range k.spans {
				visitCell(window.Window{Start: k.spans[i].first, End: k.spans[i].last}, &k.spans[i].cell, visit)
			}
		})
	case RunForm:
		return rewrite(runCodec[pointer]{e.raw}, value, func(k *run[pointer]) {
			for _, p := range k.pieces {
				bare(window.Window{Start: p.start}, p.acc)
			}
		})
	case TotalForm:
		return rewrite(totalCodec[pointer]{e.raw}, value, func(t *total[pointer]) { bare(window.Window{}, t.acc) })
	default:
		return rewrite(frameCodec{e.raw.Fold}, value, func(k *frame) { bare(window.Window{}, *(*unsafe.Pointer)(k.acc.at)) })
	}
}

func rewrite[T any](c codec.Codec[T], value []byte, change func(*T)) ([]byte, error) {
	decoded, err := c.Decode(value)
	if err != nil {
		return nil, err
	}
	change(&decoded)
	return c.Append(nil, decoded)
}

func visitCell(w window.Window, c *cell[pointer], visit func(Stored)) {
	if c.extra == nil {
		visit(Stored{w, false, wire.EndOfTime, (*[]byte)(c.acc)})
		return
	}
	visit(Stored{w, false, c.extra.hold, (*[]byte)(c.acc)})
	for i := range c.extra.standing {
		s := &c.extra.standing[i]
		visit(Stored{s.Window, true, wire.EndOfTime, &s.accumulator})
	}
}

// RelinkFrame returns a frame whose queue has another id.
func RelinkFrame(value []byte, link func(id int64) int64) ([]byte, error) {
	r := wire.Reader{Rest: value}
	id := r.Int()
	if r.Err() != nil {
		return nil, r.Err()
	}
	return append(binary.AppendVarint(nil, link(id)), r.Rest...), nil
}

// RewritePart changes the part of a combined accumulator that a path of positions leads to.
func RewritePart(acc []byte, path []int, change func([]byte) ([]byte, error)) (_ []byte, err error) {
	if len(path) == 0 {
		return change(acc)
	}
	r, rewritten := wire.Reader{Rest: acc}, []byte{combinedVersion}
	if err := r.Version("a combined accumulator", combinedVersion); err != nil {
		return nil, err
	}
	for range path[0] {
		rewritten = wire.AppendBytes(rewritten, r.Bytes())
	}
	part := r.Bytes()
	if r.Err() != nil {
		return nil, r.Err()
	}
	part, err = RewritePart(part, path[1:], change)
	return append(wire.AppendString(rewritten, string(part)), r.Rest...), err
}
