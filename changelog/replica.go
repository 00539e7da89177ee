package changelog

import (
	"bytes"

	"github.com/RaduBerinde/btreemap"
)

// A Replica reads a local copy of one changelog partition: the latest committed
// value of each key, exactly as it was logged. Restoring is therefore plain
// copying, and needs no knowledge of the state.
type Replica interface {
	// Get returns the key's value, or nil. It is valid until the next call.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys in [from, to) in order until visit returns false.
	// The slices are valid during the visit, which may call the replica.
	Scan(from, to []byte, visit func(key, value []byte) bool) error
	// Last returns the greatest key in [from, to), or nil. The caller may keep it.
	Last(from, to []byte) ([]byte, error)
}

// Memory is a [Replica] without a disk. It is not safe for concurrent use.
type Memory struct {
	entries *btreemap.BTreeMap[[]byte, []byte]
}

// NewMemory returns an empty replica.
func NewMemory() *Memory {
	return &Memory{btreemap.New[[]byte, []byte](16, bytes.Compare)}
}

// Apply copies one changelog record. A nil value deletes the key.
func (m *Memory) Apply(key, value []byte) {
	if value == nil {
		m.entries.Delete(key)
		return
	}
	m.entries.ReplaceOrInsert(bytes.Clone(key), bytes.Clone(value))
}

// Get implements [Replica].
func (m *Memory) Get(key []byte) ([]byte, error) {
	_, value, _ := m.entries.Get(key)
	return value, nil
}

// Scan implements [Replica].
func (m *Memory) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	m.entries.AscendFunc(btreemap.GE(from), btreemap.LT(to), visit)
	return nil
}

// Last implements [Replica].
func (m *Memory) Last(from, to []byte) ([]byte, error) {
	for key := range m.entries.Descend(btreemap.LT(to), btreemap.GE(from)) {
		return key, nil
	}
	return nil, nil
}
