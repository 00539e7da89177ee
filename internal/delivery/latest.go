package delivery

import (
	"encoding/binary"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// LatestShape is that of a [Latest]'s state.
const LatestShape = "latest windows 1"

// Latest gives a row whose key is shared by several windows to the one that ends last. It
// remembers each row's window for as long as an earlier one may still be updated or retracted.
type Latest struct {
	windows  *flow.Undoable[window.Window]
	timers   operator.Timers
	set      operator.UndoableTimers
	lateness int64
}

// NewLatest is for a stream whose panes trail the watermark by at most lateness.
func NewLatest(site *flow.Site, lateness int64) *Latest {
	timers := operator.NewTimers(site.Store, "t")
	return &Latest{flow.NewUndoable(site.Context, windowstore.NewTable(site.Store, "w", windowCodec, false)), timers, timers.Undoable(site.Context), lateness}
}

// Admits reports whether a pane or its retraction may change the row of a key.
func (l *Latest) Admits(m *flow.Meta, key []byte) bool {
	if !m.Windowed {
		return true
	}
	own, holder := window.Window{Start: m.Start, End: m.End}, l.windows.Get(nil, key)
	switch {
	case holder != nil && (holder.End > own.End || m.Retraction && *holder != own):
		return false
	case holder != nil:
		l.set.Cancel(l.expiry(*holder), key)
	}
	if m.Retraction {
		l.windows.Delete(nil, key)
	} else {
		stored, _ := l.windows.Edit(nil, key)
		*stored = own
		l.set.Set(l.expiry(own), key)
	}
	return true
}

func (l *Latest) expiry(w window.Window) int64 { return wire.Shift(w.End, l.lateness) }

// Advance implements flow.Operator's.
func (l *Latest) Advance(in []int64) (int64, bool) {
	return in[0], l.timers.Due() > in[0] || l.timers.Fire(in[0], func(_ int64, key []byte) { l.windows.Table.Delete(nil, key) })
}

var windowCodec = codec.New("window",
	func(dst []byte, w window.Window) ([]byte, error) {
		return binary.AppendVarint(binary.AppendVarint(dst, w.Start), w.End), nil
	},
	func(data []byte) (window.Window, error) {
		r := wire.Reader{Rest: data}
		w := window.Window{Start: r.Int(), End: r.Int()}
		return w, r.Err()
	})
