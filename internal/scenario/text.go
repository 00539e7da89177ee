package scenario

import (
	"bytes"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// readText returns a file's text in UTF-8, with "\n" at the end of each line.
func readText(name string, r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB; split it", name, maxFileBytes>>20)
	}
	if wide := wideEncoding(text); wide != nil {
		if text, err = wide.NewDecoder().Bytes(text); err != nil {
			return nil, fmt.Errorf("%s: %w; save the file as UTF-8", name, err)
		}
	}
	// JSON allows no raw line break in a string, so these change no value.
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\n"+byteOrderMark), []byte("\n")) // left by joining files
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if r == utf8.RuneError && size == 1 {
			places := locator{file: name, text: text}
			return nil, fmt.Errorf("%s: the byte %#x is not UTF-8; save the file as UTF-8 or UTF-16 text", places.of(at), text[at])
		}
		at += size
	}
	return text, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the
// zeros around the first character, which in JSON is ASCII.
func wideEncoding(text []byte) encoding.Encoding {
	if len(text) < 4 {
		return nil
	}
	switch mark := string(text[:2]); {
	case mark == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case text[2] == 0 && text[3] == 0 && (mark == "\xff\xfe" || text[1] == 0):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case mark == "\xfe\xff" || text[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case mark == "\xff\xfe" || text[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return nil
}

// A locator turns offsets into "file:line:column". It goes on from the last one,
// so that placing each scenario of a file reads the text once.
type locator struct {
	file                 string
	text                 []byte
	offset, line, column int
}

func (l *locator) of(offset int) string {
	if offset < l.offset {
		l.offset, l.line, l.column = 0, 0, 0
	}
	passed := l.text[l.offset:offset]
	if last := bytes.LastIndexByte(passed, '\n'); last >= 0 {
		l.line, l.column, passed = l.line+bytes.Count(passed, []byte("\n")), 0, passed[last+1:]
	}
	l.offset, l.column = offset, l.column+utf8.RuneCount(passed)
	return fmt.Sprintf("%s:%d:%d", l.file, l.line+1, l.column+1)
}
