package processing

import (
	"bytes"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// Row returns a key's row in a global table, or false.
func Row[K, V any](m *Machine, table *Slot, keys codec.Codec[K], values codec.Codec[V], key K) (row V, ok bool) {
	m.use(table)
	encoded := flow.Encode([]byte{}, keys, key, "key")
	data, err := m.site.Global(table.Topic, encoded)
	if err != nil {
		m.reject(wire.StepFailed, "%w: read the global table %s: %w", codec.ErrUnavailable, table.Topic, err)
	}
	if data == nil {
		return row, false
	}
	decoder := operator.NewValues(values)
	// The row may keep its bytes, which the next read would overwrite.
	if err := fault.Catch(func() { row = decoder.Decode(bytes.Clone(data)) }); err != nil {
		m.reject(wire.Undecodable, "the row of key %.80q in the global table %s: %w", encoded, table.Topic, err)
	}
	return row, true
}
