package windowstore

import (
	"bytes"
	"errors"
	"math"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// maxKeyBytes leaves room in a record for a key beside the largest part of a value.
const maxKeyBytes = 64 << 10

// Update runs work on a store of your own, outside any application, and then
// passes the changelog records of its changes to emit. Apply those to the
// replica before the next Update. A nil value is a tombstone.
//
// The shape is any text that describes your tables and their codecs. State that
// was written under another is refused. If a codec or the replica fails, or work
// panics, Update returns the error and emits nothing.
//
// The store and its tables last only for the call. Keep keys under 64 KiB. Memory
// is not limited, so a sweep is always done when it returns.
func Update(shape string, replica changelog.Replica, work func(*Store), emit func(key, value []byte)) error {
	if replica == nil || work == nil || emit == nil {
		return errors.New("windowstore.Update needs a replica and both functions; pass changelog.NewMemory() to start empty")
	}
	pool := &budget.Pool{Size: math.MaxInt64, Limits: budget.Limits{KeyBytes: maxKeyBytes, ValueBytes: math.MaxInt32 / 2, Entries: math.MaxInt64}}
	var records [][2][]byte
	err := fault.Catch(func() {
		store, err := Open("windowstore.Update", shape, replica, &budget.Account{Pool: pool})
		if err != nil {
			fault.Halt(err)
		}
		work(store)
		store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
			records = append(records, [2][]byte{bytes.Clone(key), bytes.Clone(value)})
		}})
	})
	if err != nil {
		return err
	}
	for _, r := range records {
		emit(r[0], r[1])
	}
	return nil
}

// TimeGroup returns the group for a time, such as a window's end in milliseconds.
// These groups are 8 bytes wide, and a [Sweep] visits them in order of time.
func TimeGroup(t int64) []byte { return wire.AppendTime(nil, t) }

// GroupTime returns the time that a group from [TimeGroup] starts with.
func GroupTime(group []byte) int64 { return wire.Time(group) }
