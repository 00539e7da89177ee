package anatomy

import (
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/sorted"
	"github.com/panestream/panestream/internal/wire"
)

// A Size is that of some entries. Bytes counts their keys and values, before compression.
type Size struct {
	Entries int64 `json:"entries"`
	Bytes   int64 `json:"bytes"`
}

// Add adds another size to this one.
func (s *Size) Add(other Size) { s.Entries, s.Bytes = s.Entries+other.Entries, s.Bytes+other.Bytes }

// Weigh returns the size of an entry with all that it refers to. The entry's slices may not outlast it.
func (a *Anatomy) Weigh(e *Entry) Size {
	size := Size{1, int64(len(e.AppendKey(nil)) + len(e.Value))}
	if a.Links(e.Table) {
		a.Relink(e, a.weigher(&size))
	}
	return size
}

// weigher adds to a size what each link leads to, once.
func (a *Anatomy) weigher(size *Size) func(Link) int64 {
	seen := map[Link]bool{}
	return func(l Link) int64 {
		if !seen[l] {
			seen[l] = true
			a.Follow(l, l.ID, func(held *Entry) { size.Add(a.Weigh(held)) })
		}
		return l.ID
	}
}

// Windows visits those of an entry, each with the bytes of its accumulator and of the values that it keeps.
func (a *Anatomy) Windows(e *Entry, visit func(w aggregation.StoredWindow, bytes int64)) {
	windows, err := a.entries.Windows(e.Form, e.Value)
	fault.Must(err)
	if e.Form == aggregation.CellForm {
		var ok bool
		if windows[0].Window, ok = aggregation.CellWindow(e.Group); !ok {
			fault.Halt(wire.ErrCorrupt)
		}
	}
	for _, w := range windows {
		size := Size{Bytes: int64(len(w.Accumulator))}
		weigh := a.weigher(&size)
		for _, h := range a.holdings {
			table, relink := a.Tables[h.table], operator.RelinkList
			if table.isSet() {
				relink = sorted.Relink
			}
			_, err := aggregation.RewritePart(w.Accumulator, h.path, func(part []byte) ([]byte, error) {
				return relink(part, func(id int64) int64 { return weigh(Link{table, id}) })
			})
			fault.Must(err)
		}
		visit(w, size.Bytes)
	}
}
