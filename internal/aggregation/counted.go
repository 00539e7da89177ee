package aggregation

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// counted stores count windows. A key's open windows are its pieces, each
// starting at the number of its first record.
type counted[A any] struct {
	*windowing[A]
	panes   *panes[A]
	keys    *windowstore.Table[run[A]]
	closing *windowstore.Sweep[run[A]]
	group   []byte // every key is in one group, which is due at the end of time
	latest  *int64 // event time or watermark, for the windows that the end of the input closes
	taking  []piece[A]
}

func newCounted[A any](p *panes[A]) *counted[A] {
	keys := windowstore.NewTable(p.site.Store, "k", runCodec[A]{p.agg}, false)
	return &counted[A]{&p.windowing, p, keys, keys.Drain(8), wire.AppendTime(nil, wire.EndOfTime), p.site.Store.Number(wire.NoTime), nil}
}

func (c *counted[A]) receive(m *flow.Meta) {
	if !c.panes.admits(m) {
		return
	}
	// The windows take the record in a copy, since user code may fail on any of them.
	k := c.keys.Get(c.group, m.Key)
	if c.taking = c.taking[:0]; k == nil {
		k = &run[A]{}
	}
	if c.taking = append(c.taking, k.pieces...); k.next%c.Kind.RecordsEvery == 0 {
		c.taking = append(c.taking, piece[A]{k.next, c.panes.zero()})
		c.site.Store.Charge(pieceBytes[A]())
	}
	for i := range c.taking {
		c.panes.fold(&c.taking[i].acc, m)
	}
	k, _ = c.keys.Edit(c.group, m.Key)
	k.pieces = append(k.pieces[:0], c.taking...)
	*c.latest = max(*c.latest, m.Time)
	if k.next++; k.next-k.pieces[0].start == c.Kind.Records {
		c.close(m.Key, k.pieces[0], m.Time)
		k.pieces = slices.Delete(k.pieces, 0, 1)
	}
	if len(k.pieces) == 0 && k.next%c.Kind.RecordsEvery == 0 { // it would start as a new key does
		c.keys.Delete(c.group, m.Key)
	}
}

func (c *counted[A]) close(key []byte, p piece[A], time int64) {
	c.meta.Key, c.meta.Tags = key, wire.Tags{
		Time: time, IsPane: true, Timing: uint8(window.OnTime), Index: p.start / c.Kind.RecordsEvery, Last: true,
	}
	c.results.Pass(&c.meta, p.acc)
	c.agg.release(p.acc)
}

func (c *counted[A]) advance() bool {
	if *c.watermark < wire.EndOfTime {
		*c.latest = max(*c.latest, *c.watermark)
		return true
	}
	return c.closing.Through(wire.EndOfTime, func(_, key []byte, k *run[A]) {
		for _, p := range k.pieces {
			c.site.Warn(partialWindow, c.site.Name, c.describePartial)
			c.close(key, p, *c.latest)
		}
	})
}

// The time of the key's last record would be late for later steps, unless any quiet key held the watermark for the whole run.
const partialWindow finding.Kind = "partial-window"

func (c *counted[A]) describePartial() string {
	return fmt.Sprintf("the end of the input closed count windows of step %q that were not full; their values are right, but their event time is the latest "+
		"that their task has seen, which depends on other keys and on the partitions; if it matters, keep the records' own time in the aggregate, "+
		"and put no window or join by time behind this step", c.site.Name)
}
