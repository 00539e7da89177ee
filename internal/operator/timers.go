package operator

import (
	"encoding/binary"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Timers is a stored set of times, each with a key. A timer only wakes its key;
// the key's state then decides what is due.
type Timers struct {
	table *windowstore.Table[struct{}]
	due   *windowstore.Sweep[struct{}]
}

// Nothing is the codec of an entry whose key says it all.
var Nothing = codec.New("nothing",
	func(dst []byte, _ struct{}) ([]byte, error) { return dst, nil },
	func([]byte) (struct{}, error) { return struct{}{}, nil })

// NewTimers opens the timers in one of a store's tables.
func NewTimers(store *windowstore.Store, table string) Timers {
	t := windowstore.NewTable(store, table, Nothing, true)
	return Timers{t, t.Drain(8)}
}

// Set adds a timer, if it is not there.
func (t Timers) Set(at int64, key []byte) {
	var group [8]byte
	t.table.Edit(wire.AppendTime(group[:0], at), key)
}

// Cancel removes a timer, if it is there.
func (t Timers) Cancel(at int64, key []byte) {
	var group [8]byte
	t.table.Delete(wire.AppendTime(group[:0], at), key)
}

// Has reports whether a timer is there.
func (t Timers) Has(at int64, key []byte) bool {
	var group [8]byte
	return t.table.Get(wire.AppendTime(group[:0], at), key) != nil
}

// Undoable returns the timers for work that may yet fail.
func (t Timers) Undoable(ctx *flow.Context) UndoableTimers {
	return UndoableTimers{flow.NewUndoable(ctx, t.table)}
}

// UndoableTimers take back what is set or cancelled if the work at hand fails.
type UndoableTimers struct{ table *flow.Undoable[struct{}] }

// Set adds a timer, if it is not there.
func (t UndoableTimers) Set(at int64, key []byte) {
	var group [8]byte
	t.table.Edit(wire.AppendTime(group[:0], at), key)
}

// Cancel removes a timer, if it is there.
func (t UndoableTimers) Cancel(at int64, key []byte) {
	var group [8]byte
	t.table.Delete(wire.AppendTime(group[:0], at), key)
}

// Due returns a time at or before the next timer's, or wire.EndOfTime.
func (t Timers) Due() int64 { return t.due.Due() }

// Fire removes the timers up to a time, in order, and calls wake for each. It
// returns false if it stopped because memory is full.
func (t Timers) Fire(through int64, wake func(at int64, key []byte)) (done bool) {
	return t.due.Through(through, func(group, key []byte, _ *struct{}) { wake(wire.Time(group), key) })
}

// Varint is the codec of a small stored number.
var Varint = codec.New("varint",
	func(dst []byte, v int64) ([]byte, error) { return binary.AppendVarint(dst, v), nil },
	func(data []byte) (int64, error) {
		r := wire.Reader{Rest: data}
		return r.Int(), r.Err()
	})
