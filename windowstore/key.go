package windowstore

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

const (
	inlineKey = 23
	longKey   = 0xff // in place of the length
)

// A packed key is an entry's key field as three words, so that hashing and
// comparing a short key take no loop and no call. Of a long key it has only a hash.
type packed struct{ a, b, c uint64 }

// A seed keeps whoever chooses the keys from choosing their hashes.
type seed struct {
	short packed
	long  maphash.Seed
}

func newSeed() seed {
	return seed{packed{rand.Uint64(), rand.Uint64(), rand.Uint64()}, maphash.MakeSeed()}
}

func (s *seed) pack(key []byte) (p packed) {
	n := len(key)
	switch {
	case n > inlineKey:
		return packed{a: maphash.Bytes(s.long, key), c: longKey << 56}
	case n >= 16:
		p.a, p.b = binary.LittleEndian.Uint64(key), binary.LittleEndian.Uint64(key[8:])
		p.c = binary.LittleEndian.Uint64(key[n-8:]) >> (8 * uint(24-n))
	case n >= 8:
		p.a, p.b = binary.LittleEndian.Uint64(key), binary.LittleEndian.Uint64(key[n-8:])>>(8*uint(16-n))
	default:
		for i, b := range key {
			p.a |= uint64(b) << (8 * uint(i))
		}
	}
	p.c |= uint64(n) << 56
	return p
}

// mix hashes a key together with a number.
func (s *seed) mix(number uint64, p packed) uint64 {
	hi, lo := bits.Mul64(p.a^s.short.a, p.b^s.short.b)
	hi, lo = bits.Mul64(hi^lo, p.c^s.short.c)
	hi, lo = bits.Mul64(hi^lo^number, 0x9e3779b97f4a7c15)
	return hi ^ lo
}

func (p packed) isLong() bool { return p.c>>56 == longKey }

// holds reports whether an entry has a short key. It is false for any long one.
func (e *entry) holds(p packed) bool {
	return binary.LittleEndian.Uint64(e.key[:]) == p.a && binary.LittleEndian.Uint64(e.key[8:]) == p.b &&
		binary.LittleEndian.Uint64(e.key[16:]) == p.c && !p.isLong()
}

func (e *entry) setKey(p packed) {
	binary.LittleEndian.PutUint64(e.key[:], p.a)
	binary.LittleEndian.PutUint64(e.key[8:], p.b)
	binary.LittleEndian.PutUint64(e.key[16:], p.c)
}

func (e *entry) keyLen() uint8 { return e.key[inlineKey] }
