package join

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// A backlog spreads the results of a record with many partners over commits. When
// memory is full, the record is stored with how far it has come. The task reads no
// more until that is done, but an earlier step may still emit, so records that come
// meanwhile queue up behind it. The buffers thus stand still under a paused record.
type backlog struct {
	site        *flow.Site
	visits      *windowstore.Table[visit] // by number
	first, next *int64
	// releasing is 1 while some of a key's unmatched records have come out, and some have not.
	releasing *int64
}

// A visit is one record's round of its partners in one window.
type visit struct {
	scope
	right, retraction bool
	time              int64
	encoded           []byte

	// It has begun once it has met a partner, and has met this many in a chunk of the bucket that holds this time.
	begun              bool
	bucket, chunk, met int64
}

func newBacklog(site *flow.Site) backlog {
	return backlog{
		site: site, visits: windowstore.NewTable(site.Store, "q", visitCodec, false),
		first: site.Store.Number(0), next: site.Store.Number(0), releasing: site.Store.Number(0),
	}
}

func (b *backlog) busy() bool { return *b.first < *b.next || *b.releasing != 0 }

func (b *backlog) push(v visit) {
	v.key, v.encoded = append([]byte{}, v.key...), append([]byte{}, v.encoded...)
	stored, _ := b.visits.Edit(nil, timeKey(*b.next))
	*stored, *b.next, b.site.NeedsAdvance = v, *b.next+1, true
	b.site.Store.ChargeValue(len(v.key) + len(v.encoded))
}

// work resumes the visits in order. It returns false if it stopped because memory is full.
func (b *backlog) work(resume func(*visit) (done bool)) (done bool) {
	for *b.first < *b.next {
		number := timeKey(*b.first)
		v, missing := b.visits.Edit(nil, number)
		if missing {
			fault.Halt(fmt.Errorf("state of step %q: %w: a paused record is missing", b.site.Name, wire.ErrCorrupt))
		}
		if !resume(v) {
			return false
		}
		b.visits.Delete(nil, number)
		*b.first++
		if b.site.Pool.Full() {
			return false
		}
	}
	return true
}

var visitCodec = codec.New("visit",
	func(dst []byte, v visit) ([]byte, error) {
		var flags byte
		for bit, set := range [...]bool{v.right, v.retraction, v.begun} {
			if set {
				flags |= 1 << bit
			}
		}
		dst = append(dst, flags)
		for _, n := range [...]int64{v.window.Start, v.window.End, v.time, v.bucket, v.chunk, v.met} {
			dst = binary.AppendVarint(dst, n)
		}
		return append(wire.AppendBytes(dst, v.key), v.encoded...), nil
	},
	func(data []byte) (v visit, err error) {
		r := wire.Reader{Rest: data}
		flags := r.Byte()
		v.right, v.retraction, v.begun = flags&1 != 0, flags&2 != 0, flags&4 != 0
		v.window = window.Window{Start: r.Int(), End: r.Int()}
		v.time, v.bucket, v.chunk, v.met = r.Int(), r.Int(), r.Int(), r.Int()
		v.key = append([]byte{}, r.Bytes()...)
		v.encoded = append([]byte{}, r.Rest...)
		return v, r.Err()
	})
