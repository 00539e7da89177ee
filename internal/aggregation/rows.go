package aggregation

import (
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// Rows reads the windows that have not expired, each as the pane that it would
// emit now.
func (w Window[V, R]) Rows() view.Rows[R] {
	kind := w.Windows.Policy.Kind
	return view.Rows[R]{
		Many: !kind.Global && (kind.Records == 0 || kind.RecordsEvery < kind.Records),
		Read: func(s *view.Scan, yield func(view.Row[R]) bool) {
			agg := w.Aggregate(nil, s.Store)
			agg.container.rows(w.Windows, &agg.Fold, s, func(r windowRow) bool {
				return yield(view.Row[R]{Key: r.key, Window: r.window, Ordinal: r.ordinal, Value: func() R {
					r.result()
					return agg.Result
				}})
			})
		},
	}
}

// A windowRow is a view.Row whose value is left with the Bound.
type windowRow struct {
	key     []byte
	window  *window.Window
	ordinal int64
	result  func()
}

type windowRows[A any] struct {
	Policy triggering.Policy
	agg    *accumulators[A]
	scan   *view.Scan
	yield  func(windowRow) bool
}

func (r *windowRows[A]) read() {
	switch r.scan.Layout {
	case shape.ByWindow:
		r.aligned(everyWindow)
	case shape.ByKey:
		r.sessions()
	case shape.BySlice:
		_ = r.aligned(completeWindows) && r.sliced()
	case shape.BySpan:
		_ = r.aligned(completeWindows) && r.spanned()
	case shape.ByCount:
		r.counted()
	}
}

func (r *windowRows[A]) cell(key []byte, w window.Window, ordinal int64, c cell[A]) bool {
	row := windowRow{key: key, ordinal: ordinal, result: func() { r.agg.result(c.acc) }}
	if !w.IsGlobal() {
		row.window = &w
	}
	return c.records == 0 || r.yield(row)
}

// aligned reports whether more rows are wanted.
func (r *windowRows[A]) aligned(in scope) bool {
	first, more := appendGroup(nil, window.Window{Start: wire.NoTime, End: max(r.scan.From, wire.Shift(r.scan.Store.ClosedThrough(string(in)), 1))}), true
	r.scan.Groups(string(in), first, func(group []byte) bool {
		w := readGroup(group)
		if w.Start >= r.scan.To {
			return r.Policy.Kind.Size == 0 // windows of one size start in the order in which they end
		}
		more = r.scan.Members(string(in), group, func(key, value []byte) bool {
			return r.cell(key, w, 0, view.Decode(cellCodec[A]{r.agg}, value))
		})
		return more
	})
	return more
}

func (r *windowRows[A]) sessions() {
	r.scan.Members("k", nil, func(key, value []byte) bool {
		for _, live := range view.Decode(sessionsCodec[A]{cellCodec[A]{r.agg}}, value).live {
			if !r.cell(key, live.Window, live.Start, live.cell) {
				return false
			}
		}
		return true
	})
}

func (r *windowRows[A]) sliced() bool {
	kind := r.Policy.Kind
	if kind.Cumulates > 0 {
		return r.cumulated()
	}
	return r.scan.Members("k", nil, func(key, value []byte) bool {
		for k := view.Decode(runCodec[A]{r.agg}, value); len(k.pieces) > 0; {
			w := window.Window{Start: k.next - kind.Size, End: k.next}
			if !r.yield(windowRow{key, &w, w.End, func() { r.agg.result(r.agg.mergeSlices(k.pieces, w.End)) }}) {
				return false
			}
			k.pieces, k.next = moveOn(kind, k.pieces, w)
		}
		return true
	})
}

func (r *windowRows[A]) spanned() bool {
	kind := r.Policy.Kind
	return r.scan.Members("k", nil, func(key, value []byte) bool {
		for _, sp := range view.Decode(spansCodec[A]{cellCodec[A]{r.agg}}, value).spans {
			for end := sp.first; end <= sp.last; end += kind.Every {
				if !r.cell(key, window.Window{Start: end - kind.Size, End: end}, end, sp.cell) {
					return false
				}
			}
		}
		return true
	})
}

func (r *windowRows[A]) counted() {
	r.scan.Members("k", wire.AppendTime(nil, wire.EndOfTime), func(key, value []byte) bool {
		for _, p := range view.Decode(runCodec[A]{r.agg}, value).pieces {
			if !r.yield(windowRow{key, nil, p.start, func() { r.agg.result(p.acc) }}) {
				return false
			}
		}
		return true
	})
}
