// Package redact takes credentials out of text that came from elsewhere, such as
// the error of a user's codec.
package redact

import (
	"context"
	"log/slog"
	"regexp"
)

const secretName = `(?:password|passwd|pwd|secret|token|api[_-]?key|access[_-]?key|signature|credentials?)`

var (
	// The first form is a password with a slash in it, which a port never resembles.
	userInfo = regexp.MustCompile(`(://)(?:[^\s/:@]*:\d*[^\d\s/@][^\s"]*|[^\s/]*)@|[^\s/:@"']+:[^\s/]*@`)
	query    = regexp.MustCompile(`(://[^\s?"]*\?)[^\s"]+`)
	header   = regexp.MustCompile(`(\b(?:Bearer|Basic) )[\w.~+/=-]+`)
	setting  = regexp.MustCompile(`(?i)(` + secretName + `(?:=|["']: ?))(?:"[^"]*"|'[^']*'|[^\s"'&,;]+)`)
)

// Text removes the user and password of a URL or address, and masks a URL's query,
// an Authorization header's value, and settings whose names tell of a secret.
func Text(text string) string {
	text = userInfo.ReplaceAllString(text, "$1")
	for _, secret := range []*regexp.Regexp{query, header, setting} {
		text = secret.ReplaceAllString(text, "${1}xxxxx")
	}
	return text
}

// Logger returns a logger that passes each line's message, strings and errors through [Text].
func Logger(log *slog.Logger) *slog.Logger { return slog.New(handler{log.Handler()}) }

type handler struct{ slog.Handler }

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	clean := slog.NewRecord(r.Time, r.Level, Text(r.Message), r.PC)
	r.Attrs(func(a slog.Attr) bool {
		clean.AddAttrs(attr(a))
		return true
	})
	return h.Handler.Handle(ctx, clean)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	clean := make([]slog.Attr, len(attrs))
	for i, a := range attrs {
		clean[i] = attr(a)
	}
	return handler{h.Handler.WithAttrs(clean)}
}

func (h handler) WithGroup(name string) slog.Handler { return handler{h.Handler.WithGroup(name)} }

func attr(a slog.Attr) slog.Attr {
	switch v := a.Value.Any().(type) {
	case string:
		return slog.String(a.Key, Text(v))
	case error:
		return slog.String(a.Key, Text(v.Error()))
	}
	return a
}
