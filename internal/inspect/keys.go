package inspect

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// A KeySize is all that one task keeps for one key.
type KeySize struct {
	Key  []byte
	Task int32
	anatomy.Size
}

// NewLargest returns a ranking of keys by their bytes.
func NewLargest(limit int) *Ranking[KeySize] {
	return &Ranking[KeySize]{limit: limit, compare: func(a, b KeySize) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), bytes.Compare(a.Key, b.Key), cmp.Compare(a.Task, b.Task))
	}}
}

// A Sorter puts more records in order than fit in memory.
type Sorter interface {
	// Put copies a record.
	Put(key, value []byte) error
	// Sorted calls read with all that were put, and then forgets them.
	Sorted(read func(changelog.Replica) error) error
}

const sumPrefix = 1

// Rank adds each of the state's keys to a ranking. A key's entries lie far apart, so their sizes meet in the sorter.
func (s *State) Rank(largest *Ranking[KeySize], sorter Sorter) error {
	err := fault.Catch(func() {
		var serial uint64
		var key, value []byte
		s.eachKeyed(func(a *anatomy.Anatomy, e *anatomy.Entry) {
			serial++
			key = binary.BigEndian.AppendUint64(wire.AppendString(append(key[:0], sumPrefix), string(e.Key())), serial)
			size := a.Weigh(e)
			value = binary.AppendVarint(binary.AppendVarint(value[:0], size.Entries), size.Bytes)
			fault.Must(sorter.Put(key, value))
		})
	})
	if err != nil {
		return err
	}
	return sorter.Sorted(func(sizes changelog.Replica) error {
		var sum KeySize
		err := sizes.Scan([]byte{sumPrefix}, []byte{sumPrefix + 1}, func(sorted, value []byte) bool {
			if key := (&wire.Reader{Rest: sorted[1:]}).Bytes(); sum.Entries == 0 || !bytes.Equal(key, sum.Key) {
				if sum.Entries > 0 {
					largest.add(sum)
				}
				sum = KeySize{Key: append([]byte{}, key...), Task: s.Task}
			}
			r := wire.Reader{Rest: value}
			sum.Add(anatomy.Size{Entries: r.Int(), Bytes: r.Int()})
			return true
		})
		if sum.Entries > 0 {
			largest.add(sum)
		}
		return err
	})
}
