package aggregation

import (
	"fmt"
	"strings"
	"unsafe"

	"github.com/panestream/panestream/internal/wire"
)

// A Member is one of the aggregates that Combine runs side by side.
type Member struct {
	Name string // with that of its aggregate
	Fold *Fold
	// Offer gives its Bound the value at hand.
	Offer func()
	// Deliver puts its Bound's result into the whole's.
	Deliver func()

	points bool // its container is a pointer
	index  int  // of that pointer, or of its first word
}

// combined is the foldOps of several aggregates. If none of them points to anything their
// containers lie one after the other in one of the whole's. Otherwise that points to a bundle.
type combined struct {
	whole           *Fold
	members         []Member
	begin           func() // clears the whole's result
	words, pointers int
	bundled         bool
	trial           bundle
	encoded         []byte
}

// A bundle holds the members' containers. Like any box, it is replaced and never changed.
type bundle struct {
	words    []uint64
	pointers []pointer
}

// Combine makes a Bound's Fold from those of its members. It can do what all of them can.
func Combine(whole *Fold, members []Member, flatResult bool, begin func()) {
	c := &combined{whole: whole, members: members, begin: begin}
	*whole = Fold{Encodes: true, Adds: true, Removes: true, Merges: true, Commutative: true, flat: true, flatResult: flatResult, ops: c}
	var formats, wholeFormats []string
	for i := range members {
		m, f := &members[i], members[i].Fold
		whole.Encodes, whole.Adds, whole.Removes = whole.Encodes && f.Encodes, whole.Adds && f.Adds, whole.Removes && f.Removes
		whole.Merges, whole.Commutative, whole.flat = whole.Merges && f.Merges, whole.Commutative && f.Commutative, whole.flat && f.flat
		whole.summarises, whole.releases, whole.boxBytes = whole.summarises || f.summarises, whole.releases || f.releases, whole.boxBytes+f.boxBytes
		whole.mixed = whole.mixed || f.mixed || !f.flat && !f.releases
		formats, wholeFormats = append(formats, m.Name+" as "+f.Format), append(wholeFormats, m.Name+" as "+f.wholeFormat)
		if words := f.container.words(); words == 0 {
			m.points, m.index, c.pointers = true, c.pointers, c.pointers+1
		} else {
			m.index, c.words = c.words, c.words+words
		}
	}
	whole.Format, whole.wholeFormat = "("+strings.Join(formats, ", ")+")", "("+strings.Join(wholeFormats, ", ")+")"
	for _, fitting := range []container{containing[words1]{}, containing[words2]{}, containing[words4]{}, containing[words8]{}, containing[words39]{}} {
		if c.pointers == 0 && c.words <= fitting.words() {
			whole.container, c.trial.words = fitting, make([]uint64, c.words)
			return
		}
	}
	whole.container, c.bundled = containing[pointer]{}, true
	whole.boxBytes += int(unsafe.Sizeof(bundle{})) + 8*max(16, c.words+c.pointers)
}

func (b *bundle) at(m *Member) unsafe.Pointer {
	if m.points {
		return unsafe.Pointer(&b.pointers[m.index])
	}
	return unsafe.Pointer(&b.words[m.index])
}

// read returns an accumulator's bundle. One that is not boxed is described in the given place.
func (c *combined) read(acc unsafe.Pointer, place *bundle) *bundle {
	if c.bundled {
		return *(**bundle)(acc)
	}
	place.words = unsafe.Slice((*uint64)(acc), c.words)
	return place
}

// blank returns a bundle to work on, which keep then makes an accumulator's. Until then a failure changes nothing.
// Each record makes one, so those of the usual sizes take one allocation with their containers.
func (c *combined) blank() *bundle {
	switch {
	case !c.bundled:
		return &c.trial
	case c.words <= 4 && c.pointers <= 2:
		b := new(struct {
			bundle
			p [2]pointer
			w [4]uint64
		})
		b.words, b.pointers = b.w[:c.words], b.p[:c.pointers]
		return &b.bundle
	case c.words <= 8 && c.pointers <= 8:
		b := new(struct {
			bundle
			p [8]pointer
			w [8]uint64
		})
		b.words, b.pointers = b.w[:c.words], b.p[:c.pointers]
		return &b.bundle
	}
	return &bundle{make([]uint64, c.words), make([]pointer, c.pointers)}
}

func (c *combined) draft(acc unsafe.Pointer) *bundle {
	b, from := c.blank(), c.read(acc, &bundle{})
	copy(b.words, from.words)
	copy(b.pointers, from.pointers)
	return b
}

func (c *combined) keep(acc unsafe.Pointer, b *bundle) {
	if c.bundled {
		*(**bundle)(acc) = b
	} else {
		copy(c.read(acc, &bundle{}).words, b.words)
	}
}

func (c *combined) each(b *bundle, visit func(m *Member, part unsafe.Pointer)) *bundle {
	for i := range c.members {
		visit(&c.members[i], b.at(&c.members[i]))
	}
	return b
}

func (c *combined) zero(acc unsafe.Pointer) {
	c.keep(acc, c.each(c.blank(), func(m *Member, part unsafe.Pointer) { m.Fold.ops.zero(part) }))
}

func (c *combined) add(acc unsafe.Pointer, retraction bool) {
	c.keep(acc, c.each(c.draft(acc), func(m *Member, part unsafe.Pointer) {
		m.Offer()
		m.Fold.Time = c.whole.Time
		m.Fold.ops.add(part, retraction)
	}))
}

func (c *combined) merge(acc, from unsafe.Pointer, n, stride int) {
	b := c.draft(acc)
	for i := range n {
		other := c.read(unsafe.Add(from, i*stride), &bundle{})
		c.each(b, func(m *Member, part unsafe.Pointer) { m.Fold.ops.merge(part, other.at(m), 1, 0) })
	}
	c.keep(acc, b)
}

func (c *combined) result(acc unsafe.Pointer) {
	c.begin()
	c.each(c.read(acc, &bundle{}), func(m *Member, part unsafe.Pointer) {
		m.Fold.ops.result(part)
		m.Deliver()
	})
}

func (c *combined) summarise(acc unsafe.Pointer) {
	c.keep(acc, c.each(c.draft(acc), func(m *Member, part unsafe.Pointer) {
		if m.Fold.summarises {
			m.Fold.ops.summarise(part)
		}
	}))
}

func (c *combined) release(acc unsafe.Pointer) {
	c.each(c.read(acc, &bundle{}), func(m *Member, part unsafe.Pointer) {
		if m.Fold.releases {
			m.Fold.ops.release(part)
		}
	})
}

func (c *combined) tidy(acc unsafe.Pointer, values int64) {
	c.keep(acc, c.each(c.draft(acc), func(m *Member, part unsafe.Pointer) {
		if m.Fold.releases {
			m.Fold.ops.tidy(part, values)
		}
	}))
}

// combinedVersion starts the stored form. Each member's follows, with its length.
const combinedVersion = 1

func (c *combined) append(dst []byte, acc unsafe.Pointer, whole bool) ([]byte, error) {
	dst = append(dst, combinedVersion)
	b := c.read(acc, &bundle{})
	for i := range c.members {
		m := &c.members[i]
		part, err := m.Fold.ops.append(c.encoded[:0], b.at(m), whole)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", m.Name, err)
		}
		dst, c.encoded = wire.AppendString(dst, string(part)), part
	}
	return dst, nil
}

func (c *combined) decode(acc unsafe.Pointer, data []byte, whole bool) error {
	r, b := wire.Reader{Rest: data}, c.blank()
	if err := r.Version("a combined accumulator", combinedVersion); err != nil {
		return err
	}
	for i := range c.members {
		m, part := &c.members[i], r.Bytes()
		if r.Err() != nil {
			return r.Err()
		}
		if err := m.Fold.ops.decode(b.at(m), part, whole); err != nil {
			return fmt.Errorf("%s: %w", m.Name, err)
		}
	}
	c.keep(acc, b)
	return nil
}

// Only has a Bound leave out the values that keep does not accept.
func Only[V, R any](b *Bound[V, R], keep func(V) bool) *Bound[V, R] {
	b.ops = filtered{b.ops, func() bool { return keep(b.Value) }}
	return b
}

type filtered struct {
	foldOps
	keeps func() bool
}

func (f filtered) add(acc unsafe.Pointer, retraction bool) {
	if f.keeps() {
		f.foldOps.add(acc, retraction)
	}
}
