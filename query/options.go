package query

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// An Option narrows a read.
type Option struct{ apply func(*request) error }

type request struct {
	from, to int64
	asOf     int64
	limit    int
	cursor   cursor
}

const (
	defaultLimit = 1000
	maxLimit     = 100_000
	pageBytes    = 4 << 20
)

func newRequest(options []Option) (request, error) {
	r := request{from: wire.NoTime, to: wire.EndOfTime, asOf: wire.EndOfTime, limit: defaultLimit}
	var errs []error
	for _, option := range options {
		if option.apply != nil {
			errs = append(errs, option.apply(&r))
		}
	}
	return r, errors.Join(errs...)
}

// Between keeps the windows that overlap [from, to). A zero time leaves that end open.
func Between(from, to time.Time) Option {
	return Option{func(r *request) error {
		if !from.IsZero() {
			r.from = watermarking.Millis(from)
		}
		if !to.IsZero() {
			r.to = watermarking.Millis(to)
		}
		if r.to < r.from {
			return fmt.Errorf("the range ends at %v, before its start at %v; swap them", to, from)
		}
		return nil
	}}
}

// AsOf reads a table's rows as they were at an event time. It fails with
// [ErrForgotten] if the table's KeepHistory does not reach back so far.
func AsOf(at time.Time) Option {
	return Option{func(r *request) error {
		r.asOf = watermarking.Millis(at)
		return nil
	}}
}

// Limit sets the most entries of a page, from 1 to 100,000. The default is 1,000.
// A page also ends once it has read 4 MiB of state.
func Limit(entries int) Option {
	return Option{func(r *request) error {
		if r.limit = entries; entries < 1 || entries > maxLimit {
			return fmt.Errorf("a page cannot have %d entries; ask for 1 to %d, and follow Page.Next for more", entries, maxLimit)
		}
		return nil
	}}
}

// After goes on from the Next of an earlier page of the same query. An empty
// one starts at the beginning.
func After(next string) Option {
	return Option{func(r *request) (err error) {
		if next != "" {
			r.cursor, err = parseCursor(next)
		}
		return err
	}}
}

// A cursor is the first row that a page left out.
type cursor struct {
	partition int32
	ordinal   int64
	stored    []byte
}

const cursorVersion = 1

func (c cursor) String() string {
	data := binary.AppendVarint(binary.AppendUvarint([]byte{cursorVersion}, uint64(c.partition)), c.ordinal)
	return base64.RawURLEncoding.EncodeToString(append(data, c.stored...))
}

func parseCursor(text string) (cursor, error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	r := wire.Reader{Rest: data}
	version, partition, ordinal := r.Byte(), r.Uint(), r.Int()
	if err != nil || r.Err() != nil || version != cursorVersion || partition > math.MaxInt32 {
		return cursor{}, fmt.Errorf("%.40q is not the Next of a page; pass that unchanged, or start again", text)
	}
	return cursor{int32(partition), ordinal, r.Rest}, nil
}
