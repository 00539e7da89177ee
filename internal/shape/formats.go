package shape

import "strings"

// The format of an evolved codec is that of its earlier one, and then its current one in
// these marks. Formats nest as text, so the marks show an evolution at any depth.
const thenOpen, thenClose = " {then ", "}"

// Evolved returns the format of a codec that writes one format, and reads an earlier one too.
func Evolved(earlier, current string) string { return earlier + thenOpen + current + thenClose }

// Reads reports whether what is stored under one format, or label, can be read under
// another: they are equal, but for evolutions that only the other has.
func Reads(now, stored string) bool {
	before, after, found := strings.Cut(now, thenOpen)
	rest, agrees := strings.CutPrefix(stored, before)
	switch {
	case !found || !agrees:
		return now == stored
	case strings.HasPrefix(rest, thenOpen):
		return Reads(after, rest[len(thenOpen):])
	}
	for found { // an evolution that is new makes all that follow it new
		after, found = strings.CutPrefix(afterClose(after), thenOpen)
	}
	return Reads(after, rest)
}

// afterClose returns what follows the brace that ends an evolution.
func afterClose(text string) string {
	for i, depth := 0, 1; i < len(text); i++ {
		switch text[i] {
		case '{':
			depth++
		case '}':
			if depth--; depth == 0 {
				return text[i+1:]
			}
		}
	}
	return ""
}
