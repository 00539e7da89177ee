package fastjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// A scanner reads JSON's tokens. Its methods report false for what is not valid.
type scanner struct {
	data      []byte
	at        int
	depth     int
	unescaped []byte // the last string that had escapes
}

// keptBytes is the largest buffer that a scanner keeps for the next value.
const keptBytes = 4 << 10

// peek skips white space, and returns the next byte, or zero at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if c := s.data[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

// comma is take for the byte that most often comes next.
func (s *scanner) comma() bool {
	if at := s.at; uint(at) < uint(len(s.data)) && s.data[at] == ',' {
		s.at++
		return true
	}
	return s.take(',')
}

// word takes these bytes, if they come next.
func (s *scanner) word(w string) bool {
	if rest := s.data[s.at:]; len(rest) < len(w) || string(rest[:len(w)]) != w {
		return false
	}
	s.at += len(w)
	return true
}

// list reads the brackets and commas of an array or an object, and calls item for what is between.
func (s *scanner) list(begin, end byte, item func() bool) bool {
	if s.depth++; s.depth > maxDepth || !s.take(begin) {
		return false
	}
	for more := s.peek() != end; more; more = s.take(',') {
		if !item() {
			return false
		}
	}
	s.depth--
	return s.take(end)
}

func (s *scanner) digits() bool {
	from := s.at
	for s.at < len(s.data) && s.data[s.at]-'0' <= 9 {
		s.at++
	}
	return s.at > from
}

func (s *scanner) number() ([]byte, bool) {
	from := s.at
	s.word("-")
	ok := (s.word("0") || s.digits()) && (!s.word(".") || s.digits())
	if ok && (s.word("e") || s.word("E")) {
		_ = s.word("+") || s.word("-")
		ok = s.digits()
	}
	return s.data[from:s.at], ok
}

// natural reads digits. A fraction or an exponent after them is no comma or bracket, so the caller fails on it.
func (s *scanner) natural() (n uint64, ok bool) {
	const cannotOverflow = 19
	rest, length := s.data[s.at:], 0
	for ; length < len(rest) && rest[length]-'0' <= 9; length++ {
		n = n*10 + uint64(rest[length]-'0')
	}
	if s.at += length; length == 0 || length > 1 && rest[0] == '0' {
		return 0, false
	}
	if length > cannotOverflow {
		n, err := strconv.ParseUint(string(rest[:length]), 10, 64)
		return n, err == nil
	}
	return n, true
}

// text returns a string's content, which is valid until the next call.
// It gives up at bad UTF-8 and lone surrogates, which encoding/json replaces.
func (s *scanner) text() ([]byte, bool) {
	if !s.take('"') {
		return nil, false
	}
	unescaped := s.unescaped[:0]
	for from := s.at; ; {
		if s.at = plainUntil(s.data, s.at); s.at == len(s.data) {
			return nil, false
		}
		switch run, c := s.data[from:s.at], s.data[s.at]; c {
		case '"':
			if s.at++; len(unescaped) == 0 {
				return run, true
			}
			unescaped = append(unescaped, run...)
			s.unescaped = unescaped
			return unescaped, true
		case '\\':
			r, ok := s.escape()
			if !ok {
				return nil, false
			}
			unescaped, from = utf8.AppendRune(append(unescaped, run...), r), s.at
		default:
			_, size := utf8.DecodeRune(s.data[s.at:])
			if size == 1 {
				return nil, false
			}
			s.at += size
		}
	}
}

func (s *scanner) escape() (rune, bool) {
	if s.at+1 < len(s.data) && s.data[s.at+1] != 'u' {
		if i := strings.IndexByte(`"\/bfnrt`, s.data[s.at+1]); i >= 0 {
			s.at += 2
			return rune("\"\\/\b\f\n\r\t"[i]), true
		}
	}
	r, ok := s.codeUnit()
	if ok && utf16.IsSurrogate(r) {
		low, _ := s.codeUnit()
		r = utf16.DecodeRune(r, low)
		return r, r != utf8.RuneError
	}
	return r, ok
}

func (s *scanner) codeUnit() (r rune, ok bool) {
	rest := s.data[s.at:]
	if len(rest) < len(`\u0000`) || rest[0] != '\\' || rest[1] != 'u' {
		return 0, false
	}
	for _, c := range rest[2:6] {
		switch {
		case c-'0' <= 9:
			r = r<<4 | rune(c-'0')
		case (c|' ')-'a' < 6:
			r = r<<4 | rune((c|' ')-'a'+10)
		default:
			return 0, false
		}
	}
	s.at += len(`\u0000`)
	return r, true
}

// key reads a member's name and its colon.
func (s *scanner) key() ([]byte, bool) {
	name, ok := s.text()
	return name, ok && s.take(':')
}

// skip passes over any value.
func (s *scanner) skip() (ok bool) {
	switch s.peek() {
	case '"':
		return s.skipText()
	case '[':
		return s.list('[', ']', s.skip)
	case '{':
		return s.skipObject()
	case 't', 'f', 'n':
		return s.word("true") || s.word("false") || s.word("null")
	}
	if _, length := shortNatural(s.data, s.at); length > 0 && s.at+length < len(s.data) && s.data[s.at+length] != '.' && s.data[s.at+length]|' ' != 'e' {
		s.at += length
		return true
	}
	_, ok = s.number()
	return ok
}

func (s *scanner) skipObject() bool {
	if s.depth++; s.depth > maxDepth || !s.take('{') {
		return false
	}
	data := s.data
	for more := s.peek() != '}'; more; more = s.comma() {
		if to := plainUntil(data, s.at+1); to+1 < len(data) && data[s.at] == '"' && data[to] == '"' && data[to+1] == ':' {
			s.at = to + 2
		} else if _, ok := s.key(); !ok {
			return false
		}
		if !s.skip() {
			return false
		}
	}
	s.depth--
	return s.take('}')
}

// skipText passes over the string whose quote comes next. What encoding/json would only replace is no fault here.
func (s *scanner) skipText() bool {
	for s.at++; ; {
		if s.at = plainUntil(s.data, s.at); s.at == len(s.data) {
			return false
		}
		switch c := s.data[s.at]; {
		case c == '"':
			s.at++
			return true
		case c >= utf8.RuneSelf:
			s.at++
		case c != '\\':
			return false
		default:
			if _, ok := s.escape(); !ok {
				return false
			}
		}
	}
}
