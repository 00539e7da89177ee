package inspect

import (
	"bytes"
	"cmp"

	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A Key is what one task keeps for one key.
type Key struct {
	anatomy.Size
	Parts   []Part
	Windows Ranking[Window] // the earliest
	Timers  Ranking[Timer]
}

// A Part is a key's entries of one sort, such as its rows, or one state of a processor.
type Part struct {
	Name string `json:"name"`
	anatomy.Size
}

// A Form says what a [Window] stands for.
type Form string

// The forms.
const (
	Whole   Form = "window"
	Slice   Form = "slice" // of time, which sliding windows share; it has only a Start
	Span    Form = "span"  // sliding windows with the same records, from the first's Start to the last's End
	Counted Form = "count" // a count window, whose Start is the number of its first record
)

// A Window is one accumulator of a windowed step.
type Window struct {
	Form       Form
	Start, End int64
	Panes      int64 // emitted so far, by each window of a span
	Bytes      int64 // of the accumulator, and of the values that it keeps
}

// A Timer is a time at which the key is woken.
type Timer struct {
	At    int64
	Clock bool   // or else event time
	About string // its sort
	Name  string // of a processor's timer, or of the state that expires
}

// Key returns what the state has for a key, with at most so many windows and timers.
func (s *State) Key(key []byte, limit int) (*Key, error) {
	k := &Key{
		Windows: Ranking[Window]{limit: limit, compare: func(a, b Window) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.End, b.End)) }},
		Timers:  Ranking[Timer]{limit: limit, compare: func(a, b Timer) int { return cmp.Compare(a.At, b.At) }},
	}
	return k, fault.Catch(func() {
		s.eachKeyed(func(a *anatomy.Anatomy, e *anatomy.Entry) {
			// Finding an entry's key may read the replica, which may reuse the entry's memory.
			e = &anatomy.Entry{Table: e.Table, Group: bytes.Clone(e.Group), Member: bytes.Clone(e.Member), Value: bytes.Clone(e.Value)}
			if !bytes.Equal(e.Key(), key) {
				return
			}
			if len(k.Parts) == 0 || k.Parts[len(k.Parts)-1].Name != e.About {
				k.Parts = append(k.Parts, Part{Name: e.About})
			}
			size := a.Weigh(e)
			k.Add(size)
			k.Parts[len(k.Parts)-1].Add(size)
			if e.Wakes {
				k.Timers.add(timerOf(e))
			}
			if s.Shape.Kind == shape.Windowed && e.Form != 0 {
				a.Windows(e, func(w aggregation.StoredWindow, size int64) { k.Windows.add(windowOf(s.Shape, e.Form, w, size)) })
			}
		})
	})
}

func windowOf(s *shape.Shape, form aggregation.Form, stored aggregation.StoredWindow, size int64) Window {
	w := Window{Whole, stored.Start, stored.End, stored.Panes, size}
	switch {
	case form == aggregation.RunForm && s.Layout == shape.ByCount:
		w.Form = Counted
	case form == aggregation.RunForm:
		w.Form = Slice
	case form == aggregation.SpansForm:
		if w.Start -= s.Windows.Size; stored.Start != stored.End {
			w.Form = Span
		}
	}
	return w
}

func timerOf(e *anatomy.Entry) Timer {
	t := Timer{At: wire.Time(e.Group), About: e.About, Clock: e.OnClock}
	if e.Named {
		t.Name = string((&wire.Reader{Rest: e.Member}).Bytes())
	}
	return t
}
