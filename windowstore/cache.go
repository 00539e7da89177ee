package windowstore

import (
	"encoding/binary"
	"unsafe"

	"github.com/panestream/panestream/internal/budget"
)

// A cache is a hash table of entries in slabs. Entries refer to one another by
// number and hold short keys inline, so the record path allocates nothing, and
// an entry never moves. Number 0 means none.
type cache struct {
	account *budget.Account
	bytes   int64
	seed    seed

	slots  slots
	stride uintptr // from one entry to the next, with its value
	slabs  []unsafe.Pointer
	used   uint32 // the highest number handed out
	free   uint32 // a list through entry.next
	count  int

	index []uint64 // hash<<32 | number; linear probing, at most half full

	longKeys []string
	freeKeys []uint32
}

const slabEntries = 64

// slots is what a cache needs done to the values that follow its entries.
type slots interface {
	newSlab() unsafe.Pointer
	clear(*entry)
}

// An entry is followed in its slab by its value, whose type only slots knows.
type entry struct {
	key        [inlineKey + 1]byte // or a position in longKeys; and then the length
	group      uint32
	hash       uint32
	prev, next uint32 // among the live entries of its group
	heap       uint32 // bytes that the value is taken to point to
	parts      uint16 // of its logged value
	flags      uint8
}

// An entry that is stored but not live is a deletion waiting to be logged.
const (
	live     uint8 = 1 << iota
	stored         // the replica has it
	queued         // its number is in the table's list of changes, even if it was freed since
	withheld       // its addition or deletion is not to be logged
)

func (c *cache) charge(bytes int) {
	c.bytes += int64(bytes)
	c.account.Add(int64(bytes))
}

func (c *cache) at(n uint32) *entry {
	return (*entry)(unsafe.Add(c.slabs[n/slabEntries], uintptr(n%slabEntries)*c.stride))
}

func (c *cache) keyOf(e *entry) []byte {
	if n := e.keyLen(); n != longKey {
		return e.key[:n:n]
	}
	key := c.longKeys[binary.LittleEndian.Uint32(e.key[:])]
	return unsafe.Slice(unsafe.StringData(key), len(key)) // callers only read it
}

func (c *cache) find(group uint32, key []byte) (uint32, *entry) {
	return c.findPacked(group, key, c.seed.pack(key))
}

func (c *cache) findPacked(group uint32, key []byte, p packed) (uint32, *entry) {
	if c.count == 0 {
		return 0, nil
	}
	hash, mask := uint32(c.seed.mix(uint64(group), p)), uint32(len(c.index)-1)
	for i := hash & mask; c.index[i] != 0; i = (i + 1) & mask {
		if slot := c.index[i]; uint32(slot>>32) == hash {
			if e := c.at(uint32(slot)); e.group == group && (e.holds(p) || p.isLong() && string(c.keyOf(e)) == string(key)) {
				return uint32(slot), e
			}
		}
	}
	return 0, nil
}

// insert adds an entry that is not there.
func (c *cache) insert(group uint32, key []byte) (uint32, *entry) {
	if c.count++; c.count*2 > len(c.index) {
		c.growIndex()
	}
	n, p := c.allocate(), c.seed.pack(key)
	e := c.at(n)
	if e.group, e.hash = group, uint32(c.seed.mix(uint64(group), p)); p.isLong() {
		p.a = uint64(c.keepLongKey(key))
	}
	e.setKey(p)
	c.place(uint64(e.hash)<<32 | uint64(n))
	return n, e
}

func (c *cache) allocate() uint32 {
	if n := c.free; n != 0 {
		c.free = c.at(n).next
		return n
	}
	if c.used++; int(c.used/slabEntries) == len(c.slabs) {
		c.slabs = append(c.slabs, c.slots.newSlab())
		c.charge(int(slabEntries * c.stride))
	}
	return c.used
}

const longKeyOverhead = 32

func (c *cache) keepLongKey(key []byte) uint32 {
	c.charge(len(key) + longKeyOverhead)
	if last := len(c.freeKeys) - 1; last >= 0 {
		at := c.freeKeys[last]
		c.freeKeys, c.longKeys[at] = c.freeKeys[:last], string(key)
		return at
	}
	c.longKeys = append(c.longKeys, string(key))
	return uint32(len(c.longKeys) - 1)
}

func (c *cache) place(slot uint64) {
	mask := uint32(len(c.index) - 1)
	i := uint32(slot>>32) & mask
	for c.index[i] != 0 {
		i = (i + 1) & mask
	}
	c.index[i] = slot
}

func (c *cache) growIndex() {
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
func (c *cache) remove(n uint32, e *entry) {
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

	if e.keyLen() == longKey {
		at := binary.LittleEndian.Uint32(e.key[:])
		c.charge(-len(c.longKeys[at]) - longKeyOverhead)
		c.longKeys[at], c.freeKeys = "", append(c.freeKeys, at)
	}
	c.clearValue(e)
	*e = entry{flags: e.flags & queued, next: c.free}
	c.free = n
}

func (c *cache) clearValue(e *entry) {
	c.slots.clear(e)
	c.setHeap(e, 0)
}

func (c *cache) setHeap(e *entry, bytes int) {
	c.charge(bytes - int(e.heap))
	e.heap = uint32(bytes)
}

func (c *cache) clear() {
	c.account.Add(-c.bytes)
	*c = cache{account: c.account, seed: c.seed, slots: c.slots, stride: c.stride}
}
