package join

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// A table's topic often begins with a snapshot in key order, whose times jump about
// by years. The first recent row then moves the watermark past all the rest. So a
// join as of a time takes a table's watermark on trust only once
//
//   - the table has caught up with its topic since, or
//   - many more rows have come, and they do not look like a snapshot.
//
// A snapshot may also be written more slowly than it is read. While one seems to
// be under way, a record that finds no row waits on.

const (
	rowsAsProof = 256
	// So many more of the latest changes are late new rows than are not.
	snapshotFrom, snapshotCap = 3, 32
	// A snapshot is over after this long without such a row, and is no snapshot if it lasts longer than that.
	snapshotPause, longestSnapshot = 5000, 600_000
)

// A watermarkGuard stands between a table's watermark and a join.
type watermarkGuard struct {
	site     *flow.Site
	caughtUp flow.Barrier

	claimed  int64 // the table's watermark
	proposed int64 // what is to be trusted next, or wire.NoTime
	rows     int   // since then

	disorder        *int64
	began, lastLate int64 // clock readings
}

func newWatermarkGuard(site *flow.Site) *watermarkGuard {
	return &watermarkGuard{
		site: site, caughtUp: site.Barrier(1), claimed: wire.NoTime, proposed: wire.NoTime,
		disorder: site.Store.Number(0), began: site.Now, lastLate: site.Now,
	}
}

// observe is told of each of the table's changes.
func (k *watermarkGuard) observe(m *flow.Meta, newRow bool) {
	if k.rows++; k.rows == rowsAsProof {
		k.site.NeedsAdvance = true
	}
	if !newRow || m.Time >= k.claimed {
		k.site.NeedsAdvance = k.site.NeedsAdvance || *k.disorder == snapshotFrom
		*k.disorder = max(*k.disorder-1, 0)
		return
	}
	if *k.disorder < snapshotFrom || k.site.Now >= k.lastLate+snapshotPause {
		k.began = k.site.Now
	}
	*k.disorder, k.lastLate = min(*k.disorder+1, snapshotCap), k.site.Now
}

// snapshotUntil returns the clock until which a snapshot seems to be under way.
func (k *watermarkGuard) snapshotUntil() int64 {
	if *k.disorder < snapshotFrom || k.claimed == wire.EndOfTime {
		return wire.NoTime
	}
	return min(k.lastLate+snapshotPause, k.began+longestSnapshot)
}

func (k *watermarkGuard) inSnapshot() bool { return k.site.Now < k.snapshotUntil() }

// trust takes the table's watermark, and returns how far it is to be believed.
func (k *watermarkGuard) trust(claimed, trusted int64) int64 {
	if k.claimed = claimed; claimed == wire.EndOfTime {
		return claimed
	}
	if !k.caughtUp.Raised() || k.rows >= rowsAsProof && !k.inSnapshot() {
		if trusted, k.proposed = max(trusted, k.proposed), wire.NoTime; claimed > trusted {
			k.proposed, k.rows = claimed, 0
			k.caughtUp.Raise()
		}
	}
	return trusted
}
