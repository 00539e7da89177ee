package delivery

import (
	"bytes"
	"encoding/binary"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// Latest gives a row whose key is shared by several windows to the one that ends last. It
// remembers each row's window for as long as an earlier one may still be updated or retracted.
type Latest struct {
	windows  *flow.Undoable[claim]
	timers   operator.Timers
	set      operator.UndoableTimers
	lateness int64
}

// NewLatest is for a stream whose panes trail the watermark by at most lateness.
func NewLatest(site *flow.Site, lateness int64) *Latest {
	timers := operator.NewTimers(site.Store, "t")
	return &Latest{flow.NewUndoable(site.Context, windowstore.NewTable(site.Store, "w", claimCodec, false)), timers, timers.Undoable(site.Context), lateness}
}

// Admits reports whether a pane or its retraction may change the row of a key.
func (l *Latest) Admits(m *flow.Meta, key []byte) bool {
	if !m.Windowed {
		return true
	}
	own, holder := window.Window{Start: m.Start, End: m.End}, l.windows.Get(nil, key)
	switch {
	case holder != nil && (holder.End > own.End || m.Retraction && holder.Window != own):
		return false
	case holder != nil:
		l.set.Cancel(l.expiry(holder.Window), key)
	}
	if m.Retraction {
		l.windows.Delete(nil, key)
	} else {
		stored, _ := l.windows.Edit(nil, key)
		*stored = claim{own, bytes.Clone(m.Key)}
		l.set.Set(l.expiry(own), key)
	}
	return true
}

func (l *Latest) expiry(w window.Window) int64 { return wire.Shift(w.End, l.lateness) }

// Advance implements flow.Operator's.
func (l *Latest) Advance(in []int64) (int64, bool) {
	return in[0], l.timers.Due() > in[0] || l.timers.Fire(in[0], func(_ int64, key []byte) { l.windows.Table.Delete(nil, key) })
}

// A claim is the window that has a row, and the key of its panes, by which a rescale finds the task.
type claim struct {
	window.Window
	key []byte
}

var claimCodec = codec.New("claim",
	func(dst []byte, c claim) ([]byte, error) {
		return append(binary.AppendVarint(binary.AppendVarint(dst, c.Start), c.End), c.key...), nil
	},
	func(data []byte) (claim, error) {
		r := wire.Reader{Rest: data}
		w := window.Window{Start: r.Int(), End: r.Int()}
		return claim{w, bytes.Clone(r.Rest)}, r.Err()
	})
