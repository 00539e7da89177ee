package aggregation

import "github.com/panestream/panestream/window"

// A StoredWindow is what an entry tells of one window, slice or span.
type StoredWindow struct {
	window.Window // as in [Stored]; a count window's Start is the number of its first record
	Panes         int64
	Accumulator   []byte
}

// Windows lists those of an entry. It has none for a form that holds no windows.
func (e Entries) Windows(form Form, value []byte) (windows []StoredWindow, err error) {
	cells := cellCodec[pointer]{e.raw}
	add := func(w window.Window, c *cell[pointer]) {
		windows = append(windows, StoredWindow{w, c.needExtra().index, *(*[]byte)(c.acc)})
	}
	switch form {
	case CellForm:
		_, err = rewrite(cells, value, func(c *cell[pointer]) { add(window.Window{}, c) })
	case SessionsForm:
		_, err = rewrite(sessionsCodec[pointer]{cells}, value, func(k *keySessions[pointer]) {
			for _, s := range k.live {
				add(s.Window, &s.cell)
			}
		})
	case SpansForm:
		_, err = rewrite(spansCodec[pointer]{cells}, value, func(k *keySpans[pointer]) {
			for _, s := range k.spans {
				add(window.Window{Start: s.first, End: s.last}, &s.cell)
			}
		})
	case RunForm:
		_, err = e.Rewrite(form, value, func(s Stored) {
			windows = append(windows, StoredWindow{Window: s.Window, Accumulator: *s.Accumulator})
		})
	case TotalForm, FrameForm:
	}
	return windows, err
}

// CellWindow returns the window that the group of a [CellForm] entry names.
func CellWindow(group []byte) (_ window.Window, ok bool) {
	if len(group) != groupWidth {
		return window.Window{}, false
	}
	return readGroup(group), true
}
