// Package millis converts, prints and rounds the milliseconds in which steps count time.
package millis

import (
	"fmt"
	"strings"
	"time"
)

// FromDuration converts a duration that must be a whole number of milliseconds, and at least least.
func FromDuration(what string, d, least time.Duration) (int64, error) {
	switch {
	case d < least && least == 0:
		return 0, fmt.Errorf("%s is %v; it cannot be negative", what, d)
	case d < least:
		return least.Milliseconds(), fmt.Errorf("%s is %v; make it at least %v", what, d, least)
	case d%time.Millisecond != 0:
		return d.Milliseconds(), fmt.Errorf("%s is %v; make it a whole number of milliseconds", what, d)
	}
	return d.Milliseconds(), nil
}

// Format writes milliseconds briefly, as in "1h" or "1m30s".
func Format(millis int64) string {
	text := (time.Duration(millis) * time.Millisecond).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Floor returns the greatest offset + n × every that is at most t.
func Floor(t, every, offset int64) int64 {
	rest := (t - offset) % every
	if rest < 0 {
		rest += every
	}
	return t - rest
}
