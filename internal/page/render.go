package page

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"math"
	"strings"
	"time"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/wire"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
	//go:embed page.js
	script string
)

type renderer struct {
	template *template.Template
	policy   string // allows the page's own style and script, and nothing else
}

func newRenderer() renderer {
	// A browser hashes what it has parsed, which has no carriage returns.
	style, script := strings.ReplaceAll(style, "\r", ""), strings.ReplaceAll(script, "\r", "")
	return renderer{
		template: template.Must(template.New("page").Funcs(template.FuncMap{
			"style":  func() template.CSS { return template.CSS(style) },
			"script": func() template.JS { return template.JS(script) },
			"number": diagnosis.Number, "span": diagnosis.Span,
			"when": when, "behind": behind, "tone": tone, "words": words,
			"seconds": func(s float64) string { return diagnosis.Span(int64(s * 1000)) },
			"add":     func(a, b int64) int64 { return a + b },
		}).Parse(markup)),
		policy: fmt.Sprintf("default-src 'none'; style-src '%s'; script-src '%s'; connect-src 'self'; img-src data:; "+
			"base-uri 'none'; form-action 'none'; frame-ancestors 'none'", hash(style), hash(script)),
	}
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

func (r renderer) render(v *view) ([]byte, error) {
	var body bytes.Buffer
	err := r.template.Execute(&body, v)
	return body.Bytes(), err
}

func when(i instant) string {
	if !diagnosis.IsTime(int64(i)) {
		return wire.FormatTime(int64(i))
	}
	return time.UnixMilli(int64(i)).UTC().Format(time.DateTime)
}

func behind(watermark, now instant) string {
	switch {
	case !diagnosis.IsTime(int64(watermark)):
		return ""
	case watermark > now:
		return diagnosis.Span(int64(watermark-now)) + " ahead of the clock"
	}
	return diagnosis.Span(int64(now-watermark)) + " behind the clock"
}

// tone returns a class of page.css.
func tone(c diagnosis.Cause) string {
	return [...]string{"moving", "unknown", "waiting", "blocked"}[c.Severity()]
}

func words(c diagnosis.Cause) string { return strings.ReplaceAll(string(c), "-", " ") }

func rateText(rate float64) string {
	if rate > 0 && rate < 9.95 {
		return fmt.Sprintf("%.1f", rate)
	}
	return diagnosis.Number(int64(math.Round(rate)))
}

func perSecond(rate float64, what string) string { return rateText(rate) + " " + what + "/s" }
