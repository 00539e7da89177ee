package runtime

import (
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/wire"
)

// A recaller reads a global table, which has no cache of decoded state in front of it, and answers
// a repeated key from memory. A reader's view stands still until it rests, so the answers hold as long.
type recaller struct {
	disk.Reader
	rests int64
	rows  [512]recalled // by the key's hash
}

type recalled struct {
	until    int64 // the count of rests at which it lapses
	exists   bool
	keyBytes int
	data     []byte // the key, and then the value
}

const mostRecalled = 512 // bytes of a row

func (r *recaller) Get(key []byte) ([]byte, error) {
	row := &r.rows[wire.KeyHash(key)%uint64(len(r.rows))]
	if row.until > r.rests && string(row.data[:row.keyBytes]) == string(key) {
		if !row.exists {
			return nil, nil
		}
		return row.data[row.keyBytes:], nil
	}
	value, err := r.Reader.Get(key)
	if err == nil && len(key) > 0 && len(key)+len(value) <= mostRecalled {
		*row = recalled{r.rests + 1, value != nil, len(key), append(append(row.data[:0], key...), value...)}
	}
	return value, err
}

func (r *recaller) Rest() {
	r.rests++
	r.Reader.Rest()
}
