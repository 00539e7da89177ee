package aggregation

import (
	"fmt"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/shape"
)

const (
	// spansFrom is the overlap from which sharing is worth a key's larger entry.
	spansFrom = 4
	// orderedSlicesFrom is that for slices that must keep the order of arrival. Disorder cuts those up.
	orderedSlicesFrom = 64
)

// ManyAccumulators warns of sliding windows that overlap ManyWindows times or more, and share no slices.
const (
	ManyAccumulators finding.Kind = "many-accumulators"
	ManyWindows      int64        = 100
)

// reviewLayout warns of stored state that keeps the step from sharing slices.
func (w Windows) reviewLayout(site *flow.Site, f *Fold) {
	if n := w.Overlap(); n >= ManyWindows && w.Layouts(f)[0] == shape.BySlice && site.Layout != shape.BySlice {
		site.Warn(ManyAccumulators, site.Name, func() string {
			return fmt.Sprintf("step %q has state that was stored %s, so each record updates up to %d accumulators; "+
				"under a new name, or after `panestream reset`, it would update one", site.Name, site.Layout, n)
		})
	}
}

// Overlap returns how many windows a record is in, if that is known.
func (w Windows) Overlap() int64 {
	kind := w.Policy.Kind
	return max(kind.Size/max(1, kind.Every), kind.Records/max(1, kind.RecordsEvery), kind.Cumulates)
}

// Layouts returns the ways in which the step can store its windows. The first is the best.
func (w Windows) Layouts(agg *Fold) []shape.Layout {
	kind := w.Policy.Kind
	switch {
	case kind.Records > 0:
		return []shape.Layout{shape.ByCount}
	case Merges(kind):
		return []shape.Layout{shape.ByKey}
	case kind.Cumulates > 0 && agg.Merges && agg.Commutative && !agg.releases && !w.Signed && !w.Signalled && w.Policy.Trigger.IgnoresOnTime():
		return []shape.Layout{shape.BySlice, shape.ByWindow}
	case kind.Size <= kind.Every || agg.releases || w.Signalled || w.Policy.EmptyFor > 0:
		return []shape.Layout{shape.ByWindow}
	}
	layouts := []shape.Layout{shape.BySpan, shape.ByWindow}
	if w.Overlap() < spansFrom {
		layouts = []shape.Layout{shape.ByWindow, shape.BySpan}
	}
	switch {
	case !w.slices(agg):
		return layouts
	case agg.Commutative || w.Overlap() >= orderedSlicesFrom:
		return append([]shape.Layout{shape.BySlice}, layouts...)
	}
	return append(layouts, shape.BySlice)
}

// slices reports whether on-time records can be aggregated by slices of time, with no effect on the panes.
func (w Windows) slices(agg *Fold) bool {
	return w.Policy.Kind.Size > 0 && w.Policy.EmptyFor == 0 && agg.Merges && !w.Signed && w.Policy.Trigger.IgnoresOnTime()
}

// A layout stores the windows of one task, and finds those that are due.
type layout interface {
	receive(m *flow.Meta)
	// advance handles the windows that the watermark has completed or expired.
	advance() (done bool)
}

func newLayout[A any](p *panes[A]) layout {
	switch layout := p.site.Layout; {
	case layout == shape.ByKey:
		return newSessions(p)
	case p.EmptyFor > 0:
		return newFilled(p)
	case layout == shape.BySlice && p.Kind.Cumulates > 0:
		return newCumulated(p)
	case layout == shape.BySlice:
		return newSliced(p)
	case layout == shape.BySpan:
		return newSpanned(p)
	case layout == shape.ByCount:
		return newCounted(p)
	case p.Kind.Global:
		return newGlobal(p)
	}
	return newAligned(p, everyWindow)
}
