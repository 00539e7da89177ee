package main

import (
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/panestream/panestream/codec"
)

// A format says how to show a key or a value. It is a flag.Value.
type format string

const formatHelp = "text, hex, int32, int64 or float64"

type formats struct{ key, value format }

func defineFormats(flags *flag.FlagSet) *formats {
	f := &formats{"text", "text"}
	flags.Var(&f.key, "key-format", "`format` of keys: "+formatHelp)
	flags.Var(&f.value, "value-format", "`format` of values: "+formatHelp)
	return f
}

func (f *format) String() string { return string(*f) }

func (f *format) Set(name string) error {
	if !slices.Contains([]string{"text", "hex", "int32", "int64", "float64"}, name) {
		return errors.New("want " + formatHelp)
	}
	*f = format(name)
	return nil
}

// show returns nil for null, and "0x" and hex digits for bytes that do not fit the format.
func (f format) show(data []byte) *string {
	var text string
	var fits bool
	switch f {
	case "text":
		text, fits = string(data), utf8.Valid(data)
	case "int32":
		text, fits = decoded(codec.Int32, data)
	case "int64":
		text, fits = decoded(codec.Int64, data)
	case "float64":
		text, fits = decoded(codec.Float64, data)
	}
	switch {
	case data == nil:
		return nil
	case !fits:
		text = "0x" + hex.EncodeToString(data)
	}
	return &text
}

// parse returns the bytes that show would give as text.
func (f format) parse(text string) ([]byte, error) {
	switch f {
	case "hex":
		return hex.AppendDecode([]byte{}, []byte(strings.TrimPrefix(text, "0x")))
	case "int32":
		n, err := strconv.ParseInt(text, 10, 32)
		return encoded(codec.Int32, int32(n), err)
	case "int64":
		n, err := strconv.ParseInt(text, 10, 64)
		return encoded(codec.Int64, n, err)
	case "float64":
		n, err := strconv.ParseFloat(text, 64)
		return encoded(codec.Float64, n, err)
	}
	return []byte(text), nil
}

func encoded[T any](c codec.Codec[T], v T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return c.Append(nil, v)
}

func decoded[T any](c codec.Codec[T], data []byte) (string, bool) {
	v, err := c.Decode(data)
	return fmt.Sprint(v), err == nil
}

// orNull is what show returned, for a terminal.
func orNull(text *string) string {
	if text == nil {
		return "null"
	}
	return printable(*text)
}
