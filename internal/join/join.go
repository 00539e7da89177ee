// Package join holds the steps that keep tables, and those that join streams and
// tables. Like the steps of package operator they work on encoded keys and typed
// values, and package topology declares them.
package join

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// Layout is the version of this package's stored formats. It is part of each step's shape.
const Layout = "layout 1"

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

// decodeStored reads a value from a step's state. No record is to blame if that fails.
func decodeStored[V any](step string, values codec.Codec[V], data []byte) V {
	value, err := values.Decode(data)
	if errors.Is(err, codec.ErrUnavailable) {
		fault.Reject(wire.Undecodable, err)
	} else if err != nil {
		fault.Halt(fmt.Errorf("state of step %q: %w: a stored value does not decode: %w; if its type has changed, undo that, "+
			"give the step a new name to start it empty, or reprocess with `panestream reset`", step, wire.ErrIncompatible, err))
	}
	return value
}

// hasTime reports whether a record lies in time, and sets it aside if not.
func hasTime[V any](site *flow.Site, m *flow.Meta, value V) bool {
	if m.Time <= wire.MaxEventTime {
		return true
	}
	flow.SetAside(site.Context, m, value, wire.BadTimestamp,
		fmt.Errorf("step %q: a pane of the global window lies at the end of time; make a table of such panes, and join that", site.Name))
	return false
}
