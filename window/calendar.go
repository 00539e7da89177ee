package window

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/shape"
)

// Days are the calendar days of a time zone, so one may last 23 or 25 hours.
func Days(zone *time.Location) Kind {
	return calendar{zone: zone, days: 1, period: func(day time.Time) (first, next time.Time) {
		return day, day.AddDate(0, 0, 1)
	}}.kind("days")
}

// Weeks are the calendar weeks of a time zone, which begin on the given day.
func Weeks(zone *time.Location, firstDay time.Weekday) Kind {
	k := calendar{zone: zone, days: 7, period: func(day time.Time) (first, next time.Time) {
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
	return calendar{zone: zone, days: 31, period: func(day time.Time) (first, next time.Time) {
		first = day.AddDate(0, 0, 1-day.Day())
		return first, first.AddDate(0, 1, 0)
	}}.kind("months")
}

type calendar struct {
	zone   *time.Location
	unit   string
	days   int64         // in the longest period
	offset time.Duration // from midnight, on the zone's clocks
	// period works on bare dates, which are midnights in UTC.
	period func(day time.Time) (first, next time.Time)
}

func (c calendar) kind(unit string) Kind {
	var err error
	if c.zone == nil || c.zone.String() == "Local" {
		err = errors.New("calendar windows need a named time zone, which is the same on every host; use time.LoadLocation or time.UTC")
	}
	c.unit = unit
	return builtIn(c, err, shape.Windows{Kind: shape.Calendar, Name: unit, Zone: c.zone.String(), Offset: c.offset.Milliseconds()})
}

func (c calendar) startingAt(offset time.Duration, earlier error) Kind {
	_, err := millis.FromDuration("the window's offset", offset.Abs(), 0)
	if offset.Abs() >= 24*time.Hour {
		err = fmt.Errorf("the offset of calendar windows is %v; make it less than a day", offset)
	}
	c.offset = offset
	k := c.kind(c.unit)
	k.declared.Err = errors.Join(earlier, err)
	return k
}

// longest is the length of the longest period in which the clocks go back by an hour.
func (c calendar) longest() int64 { return (24*c.days + 1) * time.Hour.Milliseconds() }

// Next implements triggering.Series.
func (c calendar) Next(_ []byte, t int64) (start, end int64) {
	next := c.at(c.at(t).End)
	return next.Start, next.End
}

func (c calendar) Assign(dst []Window, _ []byte, t int64, _ struct{}) []Window {
	return append(dst, c.at(t))
}

func (c calendar) at(t int64) Window {
	_, ahead := time.UnixMilli(t).In(c.zone).Zone()
	year, month, day := time.UnixMilli(t).UTC().Add(time.Duration(ahead)*time.Second - c.offset).Date()
	first, next := c.period(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	w := Window{c.begins(first), c.begins(next)}
	if t >= w.End {
		// The clocks went back across the period's end, and the next period has begun.
		_, next = c.period(next)
		w = Window{w.End, c.begins(next)}
	}
	return w
}

// begins returns the first instant at which the zone's clocks have reached the offset
// on a date. That time may be skipped or repeated, and time.Date does not say
// which instant it gives then.
func (c calendar) begins(date time.Time) int64 {
	const widestOffset = 26 * time.Hour
	date = date.Add(c.offset)
	for at := date.Add(-widestOffset).In(c.zone); ; {
		_, offset := at.Zone()
		_, end := at.ZoneBounds()
		reached := date.Add(-time.Duration(offset) * time.Second)
		if end.IsZero() || !end.After(at) || reached.Before(end) {
			return max(reached.UnixMilli(), at.UnixMilli())
		}
		at = end
	}
}
