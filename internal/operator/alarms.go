package operator

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// Alarms are stored as Timers are, for a key that has one at a time and keeps setting it again.
// Such a move is not logged while memory lasts: the stored alarm stays where it was. So
// after a restore a key may be woken early, or twice, or when it is gone, and its state must tell.
type Alarms struct {
	table *windowstore.Table[int64] // how much earlier each is stored
	due   *windowstore.Sweep[int64]
	moves windowstore.Mover[int64]
}

var unstoredLag = codec.New("nothing",
	func(dst []byte, _ int64) ([]byte, error) { return dst, nil },
	func([]byte) (int64, error) { return 0, nil })

// NewAlarms opens the alarms in one of a store's tables. If a move is logged after all, it tells logged, unless that is nil.
func NewAlarms(store *windowstore.Store, table string, logged func(key []byte)) Alarms {
	t := windowstore.NewTable(store, table, unstoredLag, true)
	return Alarms{t, t.Drain(8), t.Mover(func(key []byte, lag *int64) {
		if *lag = 0; logged != nil {
			logged(key)
		}
	})}
}

// Set adds an alarm, if it is not there.
func (a Alarms) Set(at int64, key []byte) {
	var group [8]byte
	a.table.Edit(wire.AppendTime(group[:0], at), key)
}

// SetAgain is Set for a key that an alarm has woken, with the time at which that was stored.
// It reports whether the stored one stays in the new one's place.
func (a Alarms) SetAgain(stored, at int64, key []byte) (unlogged bool) {
	if stored >= at {
		a.Set(at, key)
		return false
	}
	var from, to [8]byte
	lag := a.moves.Move(wire.AppendTime(from[:0], stored), wire.AppendTime(to[:0], at), key)
	if lag != nil {
		*lag = at - stored
	}
	return lag != nil
}

// Cancel removes an alarm, if it is there.
func (a Alarms) Cancel(at int64, key []byte) {
	var group [8]byte
	if lag := a.table.Get(wire.AppendTime(group[:0], at), key); lag != nil {
		a.release(at, *lag, key)
		a.table.Delete(group[:], key)
	}
}

// release has the stored alarm go with the one that stood for it.
func (a Alarms) release(at, lag int64, key []byte) {
	if lag != 0 {
		var group [8]byte
		a.moves.Release(wire.AppendTime(group[:0], at-lag), key)
	}
}

// Hasten moves a key's alarm, which is at *at unless the key is new, to a time if that is earlier.
func (a Alarms) Hasten(key []byte, isNew bool, at *int64, to int64) {
	if !isNew {
		if to >= *at {
			return
		}
		a.Cancel(*at, key)
	}
	*at = to
	a.Set(to, key)
}

// Pass returns a sweep over every alarm, which removes none.
func (a Alarms) Pass() *windowstore.Sweep[int64] { return a.table.Pass(8, wire.NoTime) }

// Due returns a time at or before the next alarm's, or wire.EndOfTime.
func (a Alarms) Due() int64 { return a.due.Due() }

// Fire is Timers.Fire. It also tells wake the time at which the alarm was stored, if it was, for SetAgain.
func (a Alarms) Fire(through int64, wake func(at, stored int64, key []byte)) (done bool) {
	return a.due.Through(through, func(group, key []byte, lag *int64) {
		at := wire.Time(group)
		a.release(at, *lag, key)
		wake(at, at-*lag, key)
	})
}
