package diagnosis

import (
	"fmt"
	"strconv"

	"github.com/panestream/panestream/internal/redact"
	"github.com/panestream/panestream/internal/wire"
)

// Span writes milliseconds to the precision that a reader wants, as "3 min 5 s".
func Span(millis int64) string {
	const minute, hour, day, year = 60, 3600, 86400, 365 * 86400
	two := func(large int64, largeUnit string, small int64, smallUnit string) string {
		if small == 0 {
			return fmt.Sprintf("%d %s", large, largeUnit)
		}
		return fmt.Sprintf("%d %s %d %s", large, largeUnit, small, smallUnit)
	}
	switch s := millis / 1000; {
	case s < 1:
		return "under 1 s"
	case s < minute:
		return fmt.Sprintf("%d s", s)
	case s < hour:
		return two(s/minute, "min", s%minute, "s")
	case s < day:
		return two(s/hour, "h", s%hour/minute, "min")
	case s < year:
		return two(s/day, "d", s%day/hour, "h")
	default:
		return two(s/year, "y", s%year/day, "d")
	}
}

// Number writes a count with commas between its thousands.
func Number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// Redact removes the credentials from a text.
func Redact(text string) string { return redact.Text(text) }

func partitionName(p wire.Partition) string {
	return fmt.Sprintf("partition %d of %s", p.Index, p.Topic)
}

// IsTime reports whether a watermark is an instant, rather than absent or final.
func IsTime(watermark int64) bool { return watermark != wire.NoTime && watermark != wire.EndOfTime }
