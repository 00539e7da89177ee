package fastjson

import (
	"bytes"
	endian "encoding/binary"
	"strings"
	"unicode/utf8"
)

// A nameFilter tells from a member's first bytes and length which field it can be, in any case.
// So a member that is out of order, or that the type leaves out, needs no search.
type nameFilter struct {
	slots [128]int16 // a field's index plus one; or noField, or severalFields
}

const noField, severalFields = 0, -1

// slotOf takes an ASCII name's first eight bytes, padded with zeros.
func slotOf(first uint64, length int) uint64 {
	return ((first | ones*' ') + uint64(length)) * 0x9e3779b97f4a7c15 >> 57
}

func firstBytes(name string) (w uint64) {
	for i := range min(len(name), 8) {
		w |= uint64(name[i]) << (8 * i)
	}
	return w
}

func newNameFilter(fields []field) *nameFilter {
	f := &nameFilter{}
	for i, field := range fields {
		// Some letters beyond ASCII match an ASCII one, of another length.
		if i >= 1<<14 || strings.ContainsFunc(field.name, func(r rune) bool { return r >= utf8.RuneSelf }) {
			for slot := range f.slots {
				f.slots[slot] = severalFields
			}
			break
		}
		if slot := &f.slots[slotOf(firstBytes(field.name), len(field.name))]; *slot == noField {
			*slot = int16(i + 1)
		} else {
			*slot = severalFields
		}
	}
	return f
}

// member reads a name and its colon, and returns the index of its field, or -1.
func (s *scanner) member(n *node) (index int, ok bool) {
	data, from := s.data, s.at+1
	if from+8 <= len(data) && data[from-1] == '"' {
		if to := plainUntil(data, from); to+1 < len(data) && data[to] == '"' && data[to+1] == ':' {
			s.at = to + 2
			first := wordAt(data, from) & (1<<(8*uint(min(to-from, 8))) - 1)
			switch i := int(n.names.slots[slotOf(first, to-from)]); {
			case i == noField:
				return -1, true
			case i > 0 && n.fields[i-1].name == string(data[from:to]):
				return i - 1, true
			}
			return n.find(data[from:to]), true
		}
	}
	name, ok := s.key()
	return n.find(name), ok
}

// find returns the field of that name, or else the first that has it in another case, or else -1.
func (n *node) find(name []byte) int {
	if i, ok := n.byName[string(name)]; ok {
		return i
	}
	for i := range n.fields {
		if bytes.EqualFold(name, []byte(n.fields[i].name)) {
			return i
		}
	}
	return -1
}

// A label is a field's name as it is written, with quotes and colon.
type label struct {
	text string
	// Its first 16 bytes, and which of their bits it has. For a longer one, no data gives these words.
	words, masks [2]uint64
}

func labelOf(name string) label {
	l := label{text: `"` + name + `":`}
	if len(l.text) > 16 {
		l.words[0] = 1
		return l
	}
	for i := range len(l.text) {
		l.words[i/8] |= uint64(l.text[i]) << (8 * (i % 8))
		l.masks[i/8] |= 0xff << (8 * (i % 8))
	}
	return l
}

// isAt reports whether a short label comes at a place, with 16 bytes or more from there on.
func (l *label) isAt(data []byte, at int) bool {
	return at+16 <= len(data) && wordAt(data, at)&l.masks[0] == l.words[0] && wordAt(data, at+8)&l.masks[1] == l.words[1]
}

func (l *label) appendTo(dst []byte) []byte {
	if len(l.text) > 16 || cap(dst)-len(dst) < 16 {
		return append(dst, l.text...)
	}
	room := dst[len(dst) : len(dst)+16]
	endian.LittleEndian.PutUint64(room, l.words[0])
	endian.LittleEndian.PutUint64(room[8:], l.words[1])
	return dst[:len(dst)+len(l.text)]
}
