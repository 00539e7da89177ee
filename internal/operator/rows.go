package operator

import (
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// Rows reads the windows that have not expired, each as the pane that it would
// emit now.
func (w Window[V, A, R]) Rows() view.Rows[R] {
	read := map[Layout]func(windowRows[V, A, R]){
		ByWindow: windowRows[V, A, R].aligned, ByKey: windowRows[V, A, R].sessions,
		BySlice: windowRows[V, A, R].sliced, ByCount: windowRows[V, A, R].counted,
	}[w.Layout()]
	kind := w.Policy.Kind
	return view.Rows[R]{
		Many: !kind.Global && (kind.Records == 0 || kind.RecordsEvery < kind.Records),
		Read: func(s *view.Scan, yield func(view.Row[R]) bool) {
			read(windowRows[V, A, R]{w, w.Aggregate(s.Store), s, yield})
		},
	}
}

type windowRows[V, A, R any] struct {
	Window[V, A, R]
	agg   Aggregate[V, A, R]
	scan  *view.Scan
	yield func(view.Row[R]) bool
}

func (r windowRows[V, A, R]) cell(key []byte, w window.Window, ordinal int64, c cell[A]) bool {
	row := view.Row[R]{Key: key, Ordinal: ordinal, Value: func() R { return r.agg.Result(c.acc) }}
	if !w.IsGlobal() {
		row.Window = &w
	}
	return c.records == 0 || r.yield(row)
}

func (r windowRows[V, A, R]) aligned() {
	first := appendGroup(nil, window.Window{Start: wire.NoTime, End: r.scan.From})
	r.scan.Groups("w", first, func(group []byte) bool {
		w := readGroup(group)
		if w.Start >= r.scan.To {
			return r.Policy.Kind.Size == 0 // windows of one size start in the order in which they end
		}
		return r.scan.Members("w", group, func(key, value []byte) bool {
			return r.cell(key, w, 0, view.Decode(cellCodec[A]{r.agg.State}, value))
		})
	})
}

func (r windowRows[V, A, R]) sessions() {
	r.scan.Members("k", nil, func(key, value []byte) bool {
		for _, live := range view.Decode(sessionsCodec[A]{cellCodec[A]{r.agg.State}}, value).live {
			if !r.cell(key, live.Window, live.Start, live.cell) {
				return false
			}
		}
		return true
	})
}

func (r windowRows[V, A, R]) sliced() {
	kind := r.Policy.Kind
	r.scan.Members("k", nil, func(key, value []byte) bool {
		k := view.Decode(runCodec[A]{r.agg.State}, value)
		for end, pieces := k.next, k.pieces; len(pieces) > 0; {
			w := window.Window{Start: end - kind.Size, End: end}
			if !r.yield(view.Row[R]{Key: key, Window: &w, Ordinal: end, Value: func() R {
				acc := r.agg.Zero()
				for i := 0; i < len(pieces) && pieces[i].start < end; i++ {
					acc = r.agg.Merge(acc, pieces[i].acc)
				}
				return r.agg.Result(acc)
			}}) {
				return false
			}
			for len(pieces) > 0 && pieces[0].start < w.Start+kind.Every {
				pieces = pieces[1:]
			}
			if len(pieces) > 0 {
				end = endAfter(kind, max(end, pieces[0].start))
			}
		}
		return true
	})
}

func (r windowRows[V, A, R]) counted() {
	r.scan.Members("k", wire.AppendTime(nil, wire.EndOfTime), func(key, value []byte) bool {
		for _, p := range view.Decode(runCodec[A]{r.agg.State}, value).pieces {
			if !r.yield(view.Row[R]{Key: key, Ordinal: p.start, Value: func() R { return r.agg.Result(p.acc) }}) {
				return false
			}
		}
		return true
	})
}
