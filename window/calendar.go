package window

import (
	"errors"
	"time"
)

// Days are the calendar days of a time zone, so one may last 23 or 25 hours.
func Days(zone *time.Location) Kind {
	return calendar{zone: zone, period: func(day time.Time) (first, next time.Time) {
		return day, day.AddDate(0, 0, 1)
	}}.kind("days")
}

// Weeks are the calendar weeks of a time zone, which begin on the given day.
func Weeks(zone *time.Location, firstDay time.Weekday) Kind {
	k := calendar{zone: zone, period: func(day time.Time) (first, next time.Time) {
		first = day.AddDate(0, 0, -int(day.Weekday()-firstDay+7)%7)
		return first, first.AddDate(0, 0, 7)
	}}.kind("weeks from " + firstDay.String())
	if firstDay < time.Sunday || firstDay > time.Saturday {
		k.declared.Err = errors.New("a week's first day must be one of time.Sunday to time.Saturday")
	}
	return k
}

// Months are the calendar months of a time zone.
func Months(zone *time.Location) Kind {
	return calendar{zone: zone, period: func(day time.Time) (first, next time.Time) {
		first = day.AddDate(0, 0, 1-day.Day())
		return first, first.AddDate(0, 1, 0)
	}}.kind("months")
}

type calendar struct {
	zone *time.Location
	// period works on bare dates, which are midnights in UTC.
	period func(day time.Time) (first, next time.Time)
}

func (c calendar) kind(unit string) Kind {
	var err error
	if c.zone == nil || c.zone.String() == "Local" {
		err = errors.New("calendar windows need a named time zone, which is the same on every host; use time.LoadLocation or time.UTC")
	}
	return builtIn(c, err, "%s in %s", unit, c.zone)
}

func (c calendar) Assign(dst []Window, _ []byte, t int64, _ struct{}) []Window {
	year, month, day := time.UnixMilli(t).In(c.zone).Date()
	first, next := c.period(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	w := Window{c.begins(first), c.begins(next)}
	if t >= w.End {
		// The clocks went back across midnight, and the next period has begun.
		_, next = c.period(next)
		w = Window{w.End, c.begins(next)}
	}
	return append(dst, w)
}

// begins returns the first instant at which the zone's clocks have reached a
// date. Its midnight may be skipped or repeated, and time.Date does not say
// which instant it gives then.
func (c calendar) begins(date time.Time) int64 {
	const widestOffset = 26 * time.Hour
	for at := date.Add(-widestOffset).In(c.zone); ; {
		_, offset := at.Zone()
		_, end := at.ZoneBounds()
		midnight := date.Add(-time.Duration(offset) * time.Second)
		if end.IsZero() || !end.After(at) || midnight.Before(end) {
			return max(midnight.UnixMilli(), at.UnixMilli())
		}
		at = end
	}
}
