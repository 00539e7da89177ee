package wire

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// The headers of a result. All are text, but for HeaderRetracted.
const (
	HeaderWindowStart = "window-start" // epoch milliseconds; absent for the global window
	HeaderWindowEnd   = "window-end"
	HeaderPaneTiming  = "pane-timing"
	HeaderPaneIndex   = "pane-index"
	HeaderPaneLast    = "pane-last"
	HeaderRetracted   = "retracted"  // on a tombstone: the encoded value that it withdraws
	HeaderEventTime   = "event-time" // on a link, unless it is the last millisecond of a bounded window
	// HeaderMarks is on the records that carry a link's watermarks, which hold no result.
	HeaderMarks = "panestream-watermark"
)

// IsResultHeader reports whether panestream gives the header a meaning on results.
func IsResultHeader(key string) bool {
	switch key {
	case HeaderWindowStart, HeaderWindowEnd, HeaderPaneTiming, HeaderPaneIndex, HeaderPaneLast,
		HeaderRetracted, HeaderEventTime, HeaderMarks:
		return true
	}
	return false
}

// Tags are what a record may have beside its key and value.
type Tags struct {
	Time       int64
	Start, End int64 // of its window, if Windowed
	Index      int64 // of its pane, if IsPane
	Timing     uint8
	Last       bool
	Windowed   bool
	IsPane     bool
	Retraction bool
}

// Bounded reports whether the record has a window other than the global one.
func (t *Tags) Bounded() bool { return t.Windowed && t.End != EndOfTime }

var timingNames = [...]string{"early", "on-time", "late"}

// TimingName returns a timing as the header has it.
func TimingName(timing uint8) string {
	if int(timing) >= len(timingNames) {
		return "timing " + strconv.Itoa(int(timing))
	}
	return timingNames[timing]
}

// AppendKeySuffix adds what follows the encoded key in a result's key.
func AppendKeySuffix(dst []byte, start, end int64) []byte {
	return appendInstant(append(appendInstant(append(dst, '@'), start), '/'), end)
}

// FormatTime writes a time or a watermark for people.
func FormatTime(millis int64) string {
	switch millis {
	case NoTime:
		return "none"
	case EndOfTime:
		return "the end of time"
	}
	return string(appendInstant(nil, millis))
}

func appendInstant(dst []byte, millis int64) []byte {
	t := time.UnixMilli(millis).UTC()
	// The time package has a fast path for this layout, but none for one with milliseconds.
	dst = t.AppendFormat(dst, time.RFC3339)
	fraction := t.Nanosecond() / int(time.Millisecond)
	return append(dst[:len(dst)-1], '.', byte('0'+fraction/100), byte('0'+fraction/10%10), byte('0'+fraction%10), 'Z')
}

// AppendResultHeaders adds the window and pane headers. Their values go in text,
// which it also returns.
func AppendResultHeaders(dst []Header, text []byte, t *Tags) ([]Header, []byte) {
	add := func(key string, longer []byte) {
		dst, text = append(dst, Header{key, longer[len(text):]}), longer
	}
	if t.Bounded() {
		add(HeaderWindowStart, strconv.AppendInt(text, t.Start, 10))
		add(HeaderWindowEnd, strconv.AppendInt(text, t.End, 10))
	}
	if t.IsPane {
		add(HeaderPaneTiming, append(text, TimingName(t.Timing)...))
		add(HeaderPaneIndex, strconv.AppendInt(text, t.Index, 10))
		add(HeaderPaneLast, strconv.AppendBool(text, t.Last))
	}
	return dst, text
}

// A Result is a record of a result topic, taken apart.
type Result struct {
	Tags
	Key   []byte // without the window, if that was in the default form
	Value []byte // for a retraction, the value that it withdraws
	Marks bool   // it carries a link's watermarks, and nothing else
}

// ParseResult reads any record of a result topic. It fails only on a result
// header that panestream would not have written.
func ParseResult(r *Record) (Result, error) {
	out := Result{Tags: Tags{Time: r.Timestamp}, Key: r.Key, Value: r.Value}
	bounds, timed := 0, false
	for _, h := range r.Headers {
		var err error
		switch h.Key {
		case HeaderWindowStart:
			out.Start, err = strconv.ParseInt(string(h.Value), 10, 64)
			bounds |= 1
		case HeaderWindowEnd:
			out.End, err = strconv.ParseInt(string(h.Value), 10, 64)
			bounds |= 2
		case HeaderPaneTiming:
			timing := slices.Index(timingNames[:], string(h.Value))
			if out.Timing, out.IsPane = uint8(timing), true; timing < 0 {
				err = ErrCorrupt
			}
		case HeaderPaneIndex:
			out.Index, err = strconv.ParseInt(string(h.Value), 10, 64)
		case HeaderPaneLast:
			out.Last, err = strconv.ParseBool(string(h.Value))
		case HeaderEventTime:
			out.Time, err = strconv.ParseInt(string(h.Value), 10, 64)
			timed = true
		case HeaderRetracted:
			out.Retraction, out.Value = true, h.Value
		case HeaderMarks:
			out.Marks = true
		}
		if err != nil {
			return Result{}, malformedHeader(h.Key)
		}
	}
	switch {
	case bounds == 3 && out.Start < out.End:
		var buffer [64]byte
		suffix := AppendKeySuffix(buffer[:0], out.Start, out.End)
		if cut := len(out.Key) - len(suffix); cut >= 0 && string(out.Key[cut:]) == string(suffix) {
			out.Key = out.Key[:cut]
		}
		if out.Windowed = true; !timed {
			out.Time = out.End - 1
		}
	case bounds != 0:
		return Result{}, malformedHeader(HeaderWindowEnd)
	case out.IsPane && (!timed || out.Time == EndOfTime-1):
		out.Windowed, out.Start, out.End = true, NoTime, EndOfTime
	}
	return out, nil
}

func malformedHeader(key string) error {
	return fmt.Errorf("%w: the header %s is not as panestream writes it", ErrCorrupt, key)
}
