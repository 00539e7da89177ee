package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// A StoreHeader describes one partition of a changelog. It follows the version byte of the changelog's header record.
type StoreHeader struct {
	Label   string // of the step's shape
	Entries int64
	Numbers []int64
	Note    []byte
}

// Append encodes the header.
func (h *StoreHeader) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(binary.AppendVarint(AppendString(dst, h.Label), h.Entries), uint64(len(h.Numbers)))
	for _, n := range h.Numbers {
		dst = binary.AppendVarint(dst, n)
	}
	return append(dst, h.Note...)
}

// ParseStoreHeader reads what Append wrote, and keeps no part of data.
func ParseStoreHeader(data []byte) (StoreHeader, error) {
	r := Reader{Rest: data}
	h := StoreHeader{Label: string(r.Bytes()), Entries: r.Int()}
	h.Numbers = make([]int64, r.Count())
	for i := range h.Numbers {
		h.Numbers[i] = r.Int()
	}
	h.Note = bytes.Clone(r.Rest)
	return h, r.Err()
}

// Superseded, in place of a version, is all that is left in the header of a watermark log after a rescale.
const Superseded = 0xff

// Successor returns the least key after all that start with a prefix, whose first byte is never 0xff.
func Successor(prefix []byte) []byte {
	end := bytes.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

// ErrSuperseded is what opening such a log gives.
var ErrSuperseded = fmt.Errorf("%w: the application has been rescaled, and its state is in other topics now; let it describe every topic that starts with its id", ErrIncompatible)
