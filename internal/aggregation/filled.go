package aggregation

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// filled stores windows that do not merge, and opens those that stay empty for a while after a
// key's records. A record leaves a note for the first window after it. When the watermark reaches
// that window's end, the note opens it unless a record has, and moves on to the next.
type filled[A any] struct {
	*windowing[A]
	panes   *panes[A]
	aligned *aligned[A]
	series  triggering.Series
	notes   *windowstore.Table[int64] // by window and key, the latest start that a record reaches
	due     *windowstore.Sweep[int64]
	group   [groupWidth]byte
}

func newFilled[A any](p *panes[A]) *filled[A] {
	series, _ := p.Kind.Assigner.(triggering.Series)
	notes := windowstore.NewTable(p.site.Store, "e", operator.Varint, true)
	return &filled[A]{windowing: &p.windowing, panes: p, aligned: newAligned(p, everyWindow), series: series, notes: notes, due: notes.Drain(groupWidth)}
}

func (f *filled[A]) receive(m *flow.Meta) {
	if !f.panes.admits(m) {
		return
	}
	late := f.site.Counts.Late
	if f.aligned.receive(m); f.site.Counts.Late == late {
		f.note(m.Key, m.Time, m.Time+f.EmptyFor)
		f.site.NeedsAdvance = f.site.NeedsAdvance || m.Time < *f.watermark // the window may be complete already
	}
}

// note sees to the first window that starts after one time, unless it starts after another.
func (f *filled[A]) note(key []byte, after, until int64) {
	start, end := f.series.Next(key, after)
	if start > until {
		return
	}
	if reach, created := f.notes.Edit(appendGroup(f.group[:0], window.Window{Start: start, End: end}), key); created || *reach < until {
		*reach = until
	}
}

// advance opens windows before any expires, so one that has no cell has had no record.
func (f *filled[A]) advance() bool {
	return (f.due.Due() > *f.watermark || f.due.Through(*f.watermark, f.open)) && f.aligned.advance()
}

func (f *filled[A]) open(group, key []byte, until *int64) {
	w := readGroup(group)
	f.note(key, w.Start, *until)
	if f.aligned.cells.Get(group, key) != nil {
		return
	}
	c := f.aligned.cell(key, w)
	if f.aligned.index.add(key, w); w.End > *f.aligned.completed {
		c.flags = pending | pendingOnTime // the sweep that follows completes it
		return
	}
	c.flags = complete | pending
	f.panes.consult(key, w, c)
}
