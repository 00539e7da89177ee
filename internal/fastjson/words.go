package fastjson

import (
	endian "encoding/binary"
	"math/bits"
	"unicode/utf8"
	"unsafe"
)

// This file looks at eight bytes at once. A test for a kind of byte sets the high bit of each
// that it finds. Its borrow can also mark later bytes, but never an earlier one.

const ones, highs = 0x0101010101010101, 0x8080808080808080

// wordAt returns the eight bytes from a place, the first of them lowest. They must all be there.
func wordAt(data []byte, at int) uint64 {
	return endian.LittleEndian.Uint64((*[8]byte)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(data)), at))[:])
}

// firstMarked returns the place of the lowest byte that a test has marked, or 8.
func firstMarked(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// special marks quotes, backslashes, control characters and all that is not ASCII.
// Flipping one bit makes the quote the byte that follows the control characters.
func special(w uint64) uint64 {
	return (w | ((w ^ ones*2) - ones*(' '+1)) | ((w ^ ones*'\\') - ones)) & highs
}

// plainUntil returns the place of the next special byte, or the end.
func plainUntil(data []byte, at int) int {
	for last := len(data) - 8; at <= last; at += 8 {
		if marks := special(wordAt(data, at)); marks != 0 {
			return at + firstMarked(marks)
		}
	}
	for at < len(data) && data[at] >= ' ' && data[at] < utf8.RuneSelf && data[at] != '"' && data[at] != '\\' {
		at++
	}
	return at
}

// risky marks what is special, and the &, < and > that HTML would misread.
func risky(w uint64) uint64 {
	return special(w) | (((w^ones*'&')-ones)|((w|ones*2^ones*'>')-ones))&highs
}

// safeUntil returns the place of the next risky byte, or the end.
func safeUntil(data []byte, at int) int {
	last := len(data) - 8
	for ; at <= last; at += 8 {
		if marks := risky(wordAt(data, at)); marks != 0 {
			return at + firstMarked(marks)
		}
	}
	var rest uint64 // with zeros after it, which are risky
	if last >= 0 {
		rest = wordAt(data, last) >> (8 * uint(at-last))
	} else {
		for i, b := range data[at:] {
			rest |= uint64(b) << (8 * uint(i))
		}
	}
	return at + firstMarked(risky(rest))
}

// leadingDigits counts those at the start of a word.
func leadingDigits(w uint64) int {
	return firstMarked(((w - ones*'0') | (w + ones*(0x7f-'9')) | w) & highs)
}

// valueOfDigits reads the first n bytes of a word, which are digits.
func valueOfDigits(w uint64, n int) uint64 {
	w = w << (64 - 8*uint(n)) & (ones * 15)
	w = w * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	w = w * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return w * (10_000<<32 + 1) >> 32
}

var powersOfTen = [8]uint64{1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7}

// shortNatural reads a number of up to 15 digits that lies clear of the end. For anything else its length is zero.
func shortNatural(data []byte, at int) (n uint64, length int) {
	if at+8 > len(data) {
		return 0, 0
	}
	w := wordAt(data, at)
	switch length = leadingDigits(w); {
	case length > 1 && byte(w) == '0':
		return 0, 0
	case length < 8:
		return valueOfDigits(w, length), length
	case at+8 == len(data):
		return 0, 0
	}
	// The second word may overlap the first, if the data ends soon.
	from := min(at+8, len(data)-8)
	rest := wordAt(data, from) >> (8 * uint(at+8-from))
	if length = leadingDigits(rest); length == 8 {
		return 0, 0
	}
	return valueOfDigits(w, 8)*powersOfTen[length&7] + valueOfDigits(rest, length), 8 + length
}

// eightDigits returns those of a number below 10^8, as values and not as characters.
func eightDigits(n uint64) uint64 {
	w := n/10_000 | n%10_000<<32
	high := w * 10_486 >> 20 & 0x0000007f0000007f
	w = high | (w-high*100)<<16
	high = w * 103 >> 10 & 0x000f000f000f000f
	return high | (w-high*10)<<8
}

// appendNatural adds a number's digits.
func appendNatural(dst []byte, n uint64) []byte {
	if n >= 1e8 {
		return endian.LittleEndian.AppendUint64(appendNatural(dst, n/1e8), eightDigits(n%1e8)|ones*'0')
	}
	w := eightDigits(n)
	zeros := firstMarked(w | 1<<56)
	return endian.LittleEndian.AppendUint64(dst, (w|ones*'0')>>(8*uint(zeros)))[:len(dst)+8-zeros]
}
