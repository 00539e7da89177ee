package processing

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Queried is a piece of state whose entries read as T.
type Queried[T any] struct {
	Slot *Slot
	// Decode fails by package fault. The item is nil unless the state is a map.
	Decode func(item, data []byte) T
}

// Rows reads the state for a step of a name.
func Rows[T any](q Queried[T], step string) view.Rows[T] {
	return view.Rows[T]{Many: q.Slot.Kind != Value, Read: func(s *view.Scan, yield func(view.Row[T]) bool) {
		q.Slot.scan(s, step, func(key []byte, ordinal int64, item, data []byte) bool {
			return yield(view.Row[T]{Key: key, Ordinal: ordinal, Value: func() T {
				if q.Slot.Kind == List { // the scan has seen only its handle
					s.Bytes += len(data)
				}
				return q.Decode(item, data)
			}})
		})
	}}
}

// scan visits the encoded values that have not expired.
func (slot *Slot) scan(s *view.Scan, step string, yield func(key []byte, ordinal int64, item, data []byte) bool) {
	checkShape(windowstore.NewTable(s.Store, shapesTable, codec.String, false), step, slot)
	watermark := *s.Store.Number(wire.NoTime)
	lists := operator.NewBuffer(nil, s.Store, itemsTable, nil, codec.Bytes)
	visit := func(key, item, stored []byte) bool {
		e := view.Decode(entryCodec{}, stored)
		if !e.aliveAt(watermark) {
			return true
		}
		if slot.Kind != List {
			return yield(key, 0, item, e.data)
		}
		var ordinal int64
		for data := range lists.Values(view.Decode(operator.ListCodec, e.data), false) {
			if !yield(key, ordinal, nil, data) {
				return false
			}
			ordinal++
		}
		return true
	}
	if table := statePrefix + slot.Name; slot.Kind == Map {
		s.Items(table, visit)
	} else {
		s.Members(table, nil, func(key, stored []byte) bool { return visit(key, nil, stored) })
	}
}
