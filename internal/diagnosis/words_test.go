package diagnosis

import "testing"

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{Span(-5), "under 1 s"}, {Span(59_999), "59 s"}, {Span(60_000), "1 min"}, {Span(3_725_000), "1 h 2 min"},
		{Span(90_000_000), "1 d 1 h"}, {Span(367 * 86_400_000), "1 y 2 d"},
		{Number(999), "999"}, {Number(1000), "1,000"}, {Number(-123_456), "-123,456"},
		{Redact(`Get "https://me:p@ss@registry:8081/ids/1": refused`), `Get "https://registry:8081/ids/1": refused`},
		{Redact("http://token@host/a@b"), "http://host/a@b"}, {Redact("me:secret@host:80"), "host:80"}, {Redact("host:80"), "host:80"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
