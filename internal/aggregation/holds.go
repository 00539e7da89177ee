package aggregation

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// holds counts, by time, the reasons for which the output watermark must wait.
type holds struct {
	ctx    *flow.Context
	counts *windowstore.Table[int64]
	sweep  *windowstore.Sweep[int64]
	first  int64
	known  bool
}

func newHolds(site *flow.Site, table string) *holds {
	counts := windowstore.NewTable(site.Store, table, operator.Varint, true)
	return &holds{ctx: site.Context, counts: counts, sweep: counts.Drain(8)}
}

// move replaces one hold by another. Either may be wire.EndOfTime, for none.
func (h *holds) move(from, to int64) {
	var buffer [8]byte
	if to != wire.EndOfTime {
		count, _ := h.counts.Edit(wire.AppendTime(buffer[:0], to), nil)
		*count++
		h.first = min(h.first, to)
	}
	if from != wire.EndOfTime {
		group := wire.AppendTime(buffer[:0], from)
		count, _ := h.counts.Edit(group, nil)
		*count--
		if *count <= 0 {
			h.counts.Delete(group, nil)
			if from == h.first {
				h.known, h.ctx.NeedsAdvance = false, true
			}
		}
	}
}

func (h *holds) least() int64 {
	if !h.known {
		h.first, h.known = h.sweep.First(), true
	}
	return h.first
}
