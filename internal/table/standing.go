package table

import (
	"bytes"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// Out is flow.Out for a table's changes. It also lets the task give one receiver a row as it stands.
func Out[V any](site *flow.Site, read Read[V]) flow.Receiver[Change[V]] {
	receivers := flow.Outs[Change[V]](site, 0)
	site.GiveRow = func(way int, m *flow.Meta) {
		if row, _ := read(m); row != nil {
			receivers[way](m, Change[V]{New: row})
		}
	}
	return flow.All(receivers)
}

// Standing returns the keys and times of up to a number of a table's committed rows, from a key on.
func Standing(replica changelog.Replica, from []byte, most int) (rows []flow.Meta, err error) {
	prefix := changelog.AppendGroup(changelog.AppendTable(nil, latestTable), "")
	scanned := replica.Scan(append(bytes.Clone(prefix), from...), wire.Successor(prefix), func(key, record []byte) bool {
		var r row[struct{}]
		if record, _, err = changelog.ReadValue(replica, key, record); err == nil {
			r, err = rowCodec[struct{}]{}.Decode(record)
		}
		if err == nil && r.stands() {
			rows = append(rows, flow.Meta{Key: append([]byte{}, key[len(prefix):]...), Size: len(r.data), Tags: wire.Tags{Time: r.time + r.lead}})
		}
		return err == nil && len(rows) < most
	})
	if err == nil {
		err = scanned
	}
	return rows, err
}
