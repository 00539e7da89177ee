package windowstore

import (
	"encoding/binary"
	"hash/maphash"
	"unsafe"

	"github.com/panestream/panestream/internal/budget"
)

// A cache is a hash table of entries in slabs. Entries refer to one another by
// number and hold short keys inline, so the record path allocates nothing, and
// an entry never moves. Number 0 means none.
type cache[S any] struct {
	account *budget.Account
	bytes   int64
	seed    maphash.Seed

	slabs []*[slabEntries]entry[S]
	used  uint32 // the highest number handed out
	free  uint32 // a list through entry.next
	count int

	index []uint64 // hash<<32 | number; linear probing, at most half full

	longKeys []string
	freeKeys []uint32
}

const (
	slabEntries = 64
	inlineKey   = 23
	longKey     = 0xff
)

type entry[S any] struct {
	key        [inlineKey]byte // or a position in longKeys
	keyLen     uint8
	group      uint32
	hash       uint32
	prev, next uint32 // among the live entries of its group
	heap       uint32 // bytes that the value is taken to point to
	parts      uint16 // of its logged value
	flags      uint8
	value      S
}

// An entry that is stored but not live is a deletion waiting to be logged.
const (
	live   uint8 = 1 << iota
	stored       // the replica has it
	queued       // its number is in the table's list of changes, even if it was freed since
)

func (c *cache[S]) charge(bytes int) {
	c.bytes += int64(bytes)
	c.account.Add(int64(bytes))
}

func (c *cache[S]) at(n uint32) *entry[S] { return &c.slabs[n/slabEntries][n%slabEntries] }

func (c *cache[S]) keyOf(e *entry[S]) []byte {
	if e.keyLen != longKey {
		return e.key[:e.keyLen:e.keyLen]
	}
	key := c.longKeys[binary.LittleEndian.Uint32(e.key[:])]
	return unsafe.Slice(unsafe.StringData(key), len(key)) // callers only read it
}

func (c *cache[S]) hash(group uint32, key []byte) uint32 {
	return uint32(maphash.Bytes(c.seed, key)) ^ group*0x9e3779b1
}

func (c *cache[S]) find(group uint32, key []byte) (uint32, *entry[S]) {
	if c.count == 0 {
		return 0, nil
	}
	hash, mask := c.hash(group, key), uint32(len(c.index)-1)
	for i := hash & mask; c.index[i] != 0; i = (i + 1) & mask {
		if slot := c.index[i]; uint32(slot>>32) == hash {
			if e := c.at(uint32(slot)); e.group == group && string(c.keyOf(e)) == string(key) {
				return uint32(slot), e
			}
		}
	}
	return 0, nil
}

// insert adds an entry that is not there.
func (c *cache[S]) insert(group uint32, key []byte) (uint32, *entry[S]) {
	if c.count++; c.count*2 > len(c.index) {
		c.growIndex()
	}
	n := c.allocate()
	e := c.at(n)
	e.group, e.hash = group, c.hash(group, key)
	if len(key) <= inlineKey {
		e.keyLen = uint8(copy(e.key[:], key))
	} else {
		e.keyLen = longKey
		binary.LittleEndian.PutUint32(e.key[:], c.keepLongKey(key))
	}
	c.place(uint64(e.hash)<<32 | uint64(n))
	return n, e
}

func (c *cache[S]) allocate() uint32 {
	if n := c.free; n != 0 {
		c.free = c.at(n).next
		return n
	}
	if c.used++; int(c.used/slabEntries) == len(c.slabs) {
		c.slabs = append(c.slabs, new([slabEntries]entry[S]))
		c.charge(int(unsafe.Sizeof(*c.slabs[0])))
	}
	return c.used
}

const longKeyOverhead = 32

func (c *cache[S]) keepLongKey(key []byte) uint32 {
	c.charge(len(key) + longKeyOverhead)
	if last := len(c.freeKeys) - 1; last >= 0 {
		at := c.freeKeys[last]
		c.freeKeys, c.longKeys[at] = c.freeKeys[:last], string(key)
		return at
	}
	c.longKeys = append(c.longKeys, string(key))
	return uint32(len(c.longKeys) - 1)
}

func (c *cache[S]) place(slot uint64) {
	mask := uint32(len(c.index) - 1)
	i := uint32(slot>>32) & mask
	for c.index[i] != 0 {
		i = (i + 1) & mask
	}
	c.index[i] = slot
}

func (c *cache[S]) growIndex() {
	old := c.index
	c.index = make([]uint64, max(16, 2*len(old)))
	c.charge(8 * (len(c.index) - len(old)))
	for _, slot := range old {
		if slot != 0 {
			c.place(slot)
		}
	}
}

// remove frees an entry, and shifts later slots back so that no probe ends early.
func (c *cache[S]) remove(n uint32, e *entry[S]) {
	mask := uint32(len(c.index) - 1)
	hole := e.hash & mask
	for uint32(c.index[hole]) != n {
		hole = (hole + 1) & mask
	}
	for i := (hole + 1) & mask; c.index[i] != 0; i = (i + 1) & mask {
		if home := uint32(c.index[i] >> 32); (i-home)&mask >= (i-hole)&mask {
			c.index[hole], hole = c.index[i], i
		}
	}
	c.index[hole] = 0
	c.count--

	if e.keyLen == longKey {
		at := binary.LittleEndian.Uint32(e.key[:])
		c.charge(-len(c.longKeys[at]) - longKeyOverhead)
		c.longKeys[at], c.freeKeys = "", append(c.freeKeys, at)
	}
	c.setHeap(e, 0)
	*e = entry[S]{flags: e.flags & queued, next: c.free}
	c.free = n
}

func (c *cache[S]) setHeap(e *entry[S], bytes int) {
	c.charge(bytes - int(e.heap))
	e.heap = uint32(bytes)
}

func (c *cache[S]) clear() {
	c.account.Add(-c.bytes)
	*c = cache[S]{account: c.account, seed: c.seed}
}
