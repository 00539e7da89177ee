package join

import (
	"encoding/binary"

	"github.com/panestream/panestream/internal/wire"
)

// A version is a key's value from a time on.
type version[V any] struct {
	time  int64
	data  []byte // nil if the key was deleted then
	value *V     // data, once it has been decoded
}

// A row is a key's latest version.
type row[V any] struct {
	version[V]
	older bool    // the key has older versions too
	times []int64 // theirs, in order, once they have been listed
}

// rowCodec stores older versions as well, as rows without older ones.
type rowCodec[V any] struct{}

const (
	hasValue = 1 << iota
	hasOlder
)

func (rowCodec[V]) Format() string { return "row" }

func (rowCodec[V]) Append(dst []byte, r row[V]) ([]byte, error) {
	var flags byte
	if r.data != nil {
		flags |= hasValue
	}
	if r.older {
		flags |= hasOlder
	}
	return append(binary.AppendVarint(append(dst, flags), r.time), r.data...), nil
}

func (rowCodec[V]) Decode(data []byte) (r row[V], _ error) {
	rest := wire.Reader{Rest: data}
	flags := rest.Byte()
	r.time, r.older = rest.Int(), flags&hasOlder != 0
	if flags&hasValue != 0 {
		r.data = append([]byte{}, rest.Rest...)
	}
	if flags > hasValue|hasOlder || r.data == nil && len(rest.Rest) > 0 {
		return r, wire.ErrCorrupt
	}
	return r, rest.Err()
}
