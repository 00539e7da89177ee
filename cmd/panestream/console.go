package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"
)

// A console is all that a command sees of its process.
type console struct {
	in       io.Reader
	out, err io.Writer
	operands []string
	getenv   func(string) string
	json     bool
	failed   error // the first write to out that failed
}

// report prints v as one line of JSON under --json, and otherwise calls text.
func (c *console) report(v any, text func()) {
	if !c.json {
		text()
		return
	}
	encoder := json.NewEncoder(c.out)
	encoder.SetEscapeHTML(false)
	c.failed = cmp.Or(c.failed, encoder.Encode(v))
}

func (c *console) printf(format string, args ...any) {
	_, err := fmt.Fprintf(c.out, format, args...)
	c.failed = cmp.Or(c.failed, err)
}

// table prints rows in aligned columns.
func (c *console) table(rows [][]string) {
	w := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	c.failed = cmp.Or(c.failed, w.Flush())
}

// printable quotes text that is empty, or that a terminal would act on rather than show.
func printable(text string) string {
	if text == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
