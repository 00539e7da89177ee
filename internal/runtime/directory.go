package runtime

import (
	"context"

	"github.com/panestream/panestream/internal/balance"
)

// A directory is a member's wish for the whole assignment, when its share was brief.
// Its own tasks do not wait for that: only locating the others' does.
type directory struct {
	brief   *balance.Brief // nil if there is nothing to read
	session int
	readAt  int64
	retry   backoff
}

// takeShare applies a share, brief or whole. It is called under the lock.
func (m *member) takeShare(share balance.Share) {
	// An unsettled assignment is soon replaced, so it is read only if it lasts.
	m.directory = directory{brief: share.Brief, session: m.table.session, readAt: m.eagerUntil}
	if share.Brief != nil {
		share = share.Over(m.table.assignment, len(m.table.slots))
	}
	m.table.apply(share, m.catalog.topology.Fingerprint)
}

// readDirectory makes one attempt if one is due, so that heartbeats go on between them.
func (m *member) readDirectory(ctx context.Context) {
	d := &m.directory
	if d.brief == nil || m.Host.Now() < d.readAt {
		return
	}
	shares, err := m.Cluster.Shares(ctx)
	if err != nil {
		m.backOff(ctx, &d.retry, err)
	}
	d.readAt = max(m.Host.Now()+heartbeatInterval, d.retry.until)
	if whole, ok := d.brief.Whole(shares); ok {
		d.brief = nil
		m.table.locked(func() {
			if m.table.session == d.session {
				m.table.assignment = whole
			}
		})
	}
}
