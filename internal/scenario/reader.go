package scenario

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// A reader walks JSON tokens, and knows the place and the field of each. It keeps
// the first mistake, after which it reads nothing and returns zero values.
type reader struct {
	decoder *json.Decoder
	places  locator
	path    []string // ".field" or "[index]"
	depth   int
	at      int // where the last token began
	err     error
}

func newReader(file string, text []byte) *reader {
	r := &reader{decoder: json.NewDecoder(bytes.NewReader(text)), places: locator{file: file, text: text}}
	r.decoder.UseNumber()
	return r
}

func (r *reader) fail(format string, args ...any) { r.failAt(r.at, format, args...) }

func (r *reader) failAt(offset int, format string, args ...any) {
	if r.err != nil {
		return
	}
	where := r.places.of(offset)
	if path := r.path; len(path) > 0 {
		if len(path) > 12 {
			path = slices.Concat(path[:4], []string{"…"}, path[len(path)-4:])
		}
		where += ": " + strings.TrimPrefix(strings.Join(path, ""), ".")
	}
	r.err = fmt.Errorf("%s: %s", where, fmt.Sprintf(format, args...))
}

// next returns where the next token begins, and its first byte, or 0 at the end.
func (r *reader) next() (offset int, first byte) {
	rest := bytes.TrimLeft(r.places.text[r.decoder.InputOffset():], " \t\n")
	if r.depth > 0 && len(rest) > 0 && (rest[0] == ',' || rest[0] == ':') {
		rest = bytes.TrimLeft(rest[1:], " \t\n")
	}
	if len(rest) > 0 {
		first = rest[0]
	}
	return len(r.places.text) - len(rest), first
}

func (r *reader) peek() byte {
	_, first := r.next()
	return first
}

func (r *reader) token() json.Token {
	if r.err != nil {
		return nil
	}
	r.at, _ = r.next()
	token, err := r.decoder.Token()
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		r.fail("the file ends in the middle of a scenario; close its brackets and quotes")
	case err != nil:
		r.fail("this is not JSON: %v%s", err, syntaxHint(r.places.text[r.at:]))
	case token == json.Delim('{') || token == json.Delim('['):
		if r.depth++; r.depth > maxNesting {
			r.fail("brackets are nested deeper than the limit of %d", maxNesting)
		}
	case token == json.Delim('}') || token == json.Delim(']'):
		r.depth--
	}
	return token
}

func syntaxHint(rest []byte) string {
	switch first := string(bytes.Runes(rest[:min(4, len(rest))])[:min(1, len(rest))]); first {
	case "/", "#":
		return `; JSON has no comments, but a scenario may have a "note"`
	case "]", "}":
		return "; look for a comma or a wrong bracket just before"
	case "'", "“", "”", "‘":
		return `; use straight double quotes`
	case ",":
		return "; commas stand only between the items of an array or object"
	}
	return ""
}

// mismatch reports a token of the wrong type.
func (r *reader) mismatch(want string, got json.Token) {
	found := "null"
	switch got := got.(type) {
	case string:
		found = fmt.Sprintf("the string %.60q", got)
	case json.Number:
		found = fmt.Sprintf("the number %.60s", got)
	case bool:
		found = strconv.FormatBool(got)
	case json.Delim:
		if found = "an object"; got == '[' {
			found = "an array"
		}
	}
	r.fail("expected %s, found %s", want, found)
}

// An object is the fields that were given, and where it began.
type object struct {
	at     int
	fields []string
}

func (o object) has(field string) bool { return slices.Contains(o.fields, field) }

// object calls read for each field, which must be one of the known, and given once.
func (r *reader) object(want string, known []string, read func(field string)) object {
	if token := r.token(); token != json.Delim('{') {
		r.mismatch(want, token)
	}
	o := object{at: r.at}
	for r.err == nil && r.decoder.More() {
		field, _ := r.token().(string)
		switch {
		case !slices.Contains(known, field):
			r.fail("unknown field %.60q; the fields here are %s", field, strings.Join(known, ", "))
		case o.has(field):
			r.fail("the field %q is given twice; keep one", field)
		default:
			o.fields = append(o.fields, field)
			r.within("."+field, func() { read(field) })
		}
	}
	r.token()
	return o
}

func (r *reader) require(o object, fields ...string) {
	for _, field := range fields {
		if !o.has(field) {
			r.failAt(o.at, "the field %q is missing", field)
		}
	}
}

func (r *reader) array(want string, read func()) {
	if token := r.token(); token != json.Delim('[') {
		r.mismatch(want, token)
	}
	for i := 0; r.err == nil && r.decoder.More(); i++ {
		r.within("["+strconv.Itoa(i)+"]", read)
	}
	r.token()
}

func (r *reader) within(element string, read func()) {
	r.path = append(r.path, element)
	read()
	r.path = r.path[:len(r.path)-1]
}
