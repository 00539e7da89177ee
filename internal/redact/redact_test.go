package redact

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		`Get "https://me:p@ss@host:81/ids": refused`: `Get "https://host:81/ids": refused`,
		"https://me:a/b@host/ids":                    "https://host/ids",
		`"https://host/ids?sig=abc&x=1": refused`:    `"https://host/ids?xxxxx": refused`,
		"Authorization: Bearer a.b-c= was refused":   "Authorization: Bearer xxxxx was refused",
		"user=me Password='a b' host=db":             "user=me Password=xxxxx host=db",
		`{"client_secret": "abc","id":1}`:            `{"client_secret": xxxxx,"id":1}`,
		"get a token: http://host:80/a@b is down":    "get a token: http://host:80/a@b is down",
	} {
		if got := Text(text); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}

func TestLogger(t *testing.T) {
	var out strings.Builder
	const url = "https://me:s3cret@host"
	Logger(slog.New(slog.NewTextHandler(&out, nil))).With("a", url).WithGroup("g").Warn(url, "b", url, "c", errors.New(url), "n", 1)
	if want := "msg=https://host a=https://host g.b=https://host g.c=https://host g.n=1\n"; !strings.HasSuffix(out.String(), want) {
		t.Errorf("logged %s", out.String())
	}
}
