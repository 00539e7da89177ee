// Package changelog defines the records of the compacted topics that hold a
// step's state. Applications do not call it; it is for tools that read those
// topics. Copy a partition into a [Memory], and query.FromChangelog decodes it to
// keys, windows and values.
//
// A key starts with a byte that tells its layout:
//
//	0                                  the header, whose value starts with the format version
//	1, table, group, member            an entry; table and group are prefixed with their lengths
//	2, part number, the entry's key    one part of a large value
//	3, topic                           in a watermark log, the id of a topic that the task reads
//	4                                  the step's shape and the Go types that it stores: a version, and JSON
//	5, topic                           in a stage's first watermark log, that topic's partition count, as a varint
//
// An entry's value is a zero and then its bytes or, when it is too large for one
// record, the number of its parts. Parts commit with their entry.
package changelog

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/internal/wire"
)

const (
	version = 1

	headerKey   = 0
	entryLayout = 1
	partLayout  = 2

	// With the longest key, a record stays well under a broker's default limit.
	partBytes = 448 << 10
)

// AppendTable adds the prefix that the keys of one table share.
func AppendTable(dst []byte, table string) []byte {
	return wire.AppendString(append(dst, entryLayout), table)
}

// AppendGroup extends a table's prefix to that of one group. An entry's key is
// this and then its member. Groups of equal length sort as their bytes do.
func AppendGroup(prefix []byte, group string) []byte { return wire.AppendString(prefix, group) }

// ParseKey splits an entry's key. It returns false for any other key.
func ParseKey(key []byte) (table, group, member []byte, ok bool) {
	r := wire.Reader{Rest: key}
	layout := r.Byte()
	table, group = r.Bytes(), r.Bytes()
	return table, group, r.Rest, layout == entryLayout && r.Err() == nil
}

func appendPartKey(dst, key []byte, part int) []byte {
	return append(binary.AppendUvarint(append(dst, partLayout), uint64(part)), key...)
}

// ReadHeader returns what [Writer.Header] last wrote, or nil. It refuses a
// changelog of a later format.
func ReadHeader(replica Replica) ([]byte, error) {
	stored, err := replica.Get([]byte{headerKey})
	switch {
	case err != nil || stored == nil:
		return nil, err
	case len(stored) == 0 || stored[0] == 0:
		return nil, wire.ErrCorrupt
	case stored[0] == wire.Superseded:
		return nil, wire.ErrSuperseded
	case stored[0] > version:
		return nil, fmt.Errorf("%w: its format is version %d, and this release reads up to %d; run the newer release",
			wire.ErrNewerFormat, stored[0], version)
	}
	return stored[1:], nil
}

// ReadValue returns the value of an entry, given its key and its record's
// value, and the number of parts that it fetched to assemble it.
func ReadValue(replica Replica, key, stored []byte) (value []byte, parts int, err error) {
	r := wire.Reader{Rest: stored}
	count := r.Uint()
	if count == 0 {
		return r.Rest, 0, r.Err()
	}
	for ; uint64(parts) < count; parts++ {
		part, err := replica.Get(appendPartKey(nil, key, parts))
		if err != nil {
			return nil, 0, err
		}
		if part == nil {
			return nil, 0, fmt.Errorf("%w: part %d of a value in %d parts is missing", wire.ErrCorrupt, parts, count)
		}
		value = append(value, part...)
	}
	return value, parts, nil
}
