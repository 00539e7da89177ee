// Package join holds the steps that join streams and tables.
package join

import (
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// UnmatchedIn names the records that one side of a step leaves out.
func UnmatchedIn(step string, right bool) flow.Unmatched {
	if right {
		return flow.Unmatched{Step: step, Side: flow.Right}
	}
	return flow.Unmatched{Step: step, Side: flow.Left}
}

// Placed returns a receiver that passes on only the records whose key is on the
// partition that murmur2 gives it.
func Placed[V any](site *flow.Site, out flow.Receiver[V]) flow.Receiver[V] {
	return func(m *flow.Meta, value V) {
		if m.Key == nil {
			out(m, value)
		} else if want := wire.PartitionOf(m.Key, site.Senders); want == site.Partition {
			out(m, value)
		} else {
			fault.Reject(wire.Misplaced, fmt.Errorf("the key is on partition %d of %d, and murmur2 gives it partition %d, so it would never be matched; "+
				"have the producer partition by murmur2, or leave out PartitionedByKey", site.Partition, site.Senders, want))
		}
	}
}

// hasTime reports whether a record lies in time, and refuses it if not.
func hasTime(site *flow.Site, m *flow.Meta) bool {
	if m.Time > wire.MaxEventTime {
		site.Refuse(wire.BadTimestamp, fmt.Errorf("step %q: a pane of the global window lies at the end of time; make a table of such panes, and join that", site.Name))
	}
	return m.Time <= wire.MaxEventTime
}

// park encodes a whole record, to wait in state.
func park(m *flow.Meta, value []byte) []byte {
	parcel := flow.ParcelOf(m, value)
	return parcel.Append(make([]byte, 0, len(m.Key)+len(value)+2*itemOverhead))
}

// unpark reads a record into a parcel, which then points into data.
func unpark(site *flow.Site, into *wire.Parcel, data []byte) flow.Meta {
	if err := into.Parse(data); err != nil {
		fault.Halt(fmt.Errorf("state of step %q: %w", site.Name, err))
	}
	return flow.MetaOf(into)
}

func timeKey(time int64) []byte { return wire.AppendTime(make([]byte, 0, 8), time) }
