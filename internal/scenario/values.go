package scenario

import (
	"encoding/json"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panestream/panestream/internal/wire"
)

func (r *reader) text() string {
	token := r.token()
	text, ok := token.(string)
	if !ok {
		r.mismatch("a string", token)
	}
	return text
}

func (r *reader) boolean() bool {
	token := r.token()
	value, ok := token.(bool)
	if !ok {
		r.mismatch("true or false", token)
	}
	return value
}

func (r *reader) oneOf(choices ...string) string {
	token := r.token()
	choice, _ := token.(string)
	if !slices.Contains(choices, choice) {
		r.mismatch(`one of "`+strings.Join(choices, `", "`)+`"`, token)
	}
	return choice
}

func (r *reader) key() string {
	key := r.text()
	if len(key) > maxKeyBytes {
		r.fail("the key has %d bytes, and the limit is %d", len(key), maxKeyBytes)
	}
	return key
}

func (r *reader) value() int64 { return r.atLeast(math.MinInt64) }

func (r *reader) atLeast(least int64) int64 {
	n := r.whole("a whole number", r.token())
	if n < least {
		r.fail("it is %d; make it at least %d", n, least)
	}
	return n
}

// whole reads an integer exactly, in any JSON spelling, such as 5.0 or 6e4.
func (r *reader) whole(want string, token json.Token) int64 {
	number, ok := token.(json.Number)
	if !ok {
		r.mismatch(want, token)
		return 0
	}
	if n, err := number.Int64(); err == nil {
		return n
	}
	// A long number or exponent would be slow to expand.
	if _, exponent, _ := strings.Cut(strings.ToLower(string(number)), "e"); len(number) <= 60 && len(exponent) <= 4 {
		if exact, ok := new(big.Rat).SetString(string(number)); ok && !exact.IsInt() {
			r.mismatch(want, token)
		} else if ok && exact.Num().IsInt64() {
			return exact.Num().Int64()
		}
	}
	r.fail("%.60s does not fit a 64-bit integer", number)
	return 0
}

func (r *reader) duration(least int64) int64 {
	const want = `whole milliseconds, or a duration such as "90s", "2m" or "1d12h"`
	token := r.token()
	text, _ := token.(string)
	millis, ok := parseDuration(text)
	if !ok {
		millis = r.whole(want, token)
	}
	switch {
	case millis > maxDuration || millis < -maxDuration:
		r.fail("%d ms is longer than the limit of %d ms, about 292 years", millis, maxDuration)
	case millis < least:
		r.fail("it is %d ms; make it at least %d", millis, least)
	}
	return millis
}

var leadingDays = regexp.MustCompile(`^(-?)(\d{1,9})d((?:\d.*)?)$`)

// parseDuration reads Go's notation, after any whole days of 24 hours.
func parseDuration(text string) (millis int64, ok bool) {
	text = strings.TrimSpace(text)
	if parts := leadingDays.FindStringSubmatch(text); parts != nil {
		millis, _ = strconv.ParseInt(parts[1]+parts[2], 10, 64)
		millis, text = millis*24*time.Hour.Milliseconds(), parts[1]+"0s"+parts[3]
	}
	d, err := time.ParseDuration(text)
	return millis + d.Milliseconds(), err == nil && d%time.Millisecond == 0
}

// instant reads a time, and sets dated if it is written as a date.
func (r *reader) instant(dated *bool) int64 { return r.instantOf(r.token(), "", dated) }

func (r *reader) watermark(dated *bool) int64 {
	token := r.token()
	if token == "end" {
		return wire.EndOfTime
	}
	return r.instantOf(token, `"end", `, dated)
}

func (r *reader) instantOf(token json.Token, also string, dated *bool) int64 {
	if text, ok := token.(string); ok {
		if millis, ok := parseDuration(text); ok {
			return millis
		}
		if t, err := parseDate(text); err == nil {
			if *dated = true; t.Nanosecond()%int(time.Millisecond) != 0 {
				r.fail("%.60q is finer than a millisecond; round it", text)
			}
			return t.UnixMilli()
		}
	}
	millis := r.whole(also+`whole milliseconds, or an RFC 3339 time with its zone, such as "2026-01-01T12:00:00Z"`, token)
	if millis > maxTime || millis < -maxTime {
		r.fail("%d is beyond the limit of ±%d ms", millis, maxTime)
	}
	return millis
}

// parseDate reads RFC 3339, which allows lower case and a space before the time,
// and also the zone without a colon that strftime writes.
func parseDate(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	if t, err := time.Parse("2006-01-02T15:04:05-0700", text); err == nil {
		return t, nil
	}
	return time.Parse(time.RFC3339, text)
}
