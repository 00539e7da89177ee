package main

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

var airports = []string{"EWR", "JFK", "LGA"}

// A day has the facts of one line of the plot.
type day struct {
	spread map[string]fact
	jams   map[string]int
	worst  [3]string
}

func byDate(all []fact, zone *time.Location) map[string]*day {
	days := map[string]*day{}
	for _, f := range all {
		date := f.At.In(zone).Format(time.DateOnly)
		if days[date] == nil {
			days[date] = &day{spread: map[string]fact{}, jams: map[string]int{}}
		}
		switch d := days[date]; {
		case f.Jam:
			d.jams[f.Airport]++
		case f.Rank > 0:
			d.worst[f.Rank-1] = f.Carrier
		default:
			d.spread[f.Airport] = f
		}
	}
	return days
}

const barWidth, minutesPerCell = 16, 10

func bar(f fact) string {
	cells := func(minutes float64) int { return min(barWidth, max(0, int(math.Round(minutes/minutesPerCell)))) }
	return strings.Repeat("█", cells(f.Median)) + strings.Repeat("░", cells(f.P90)-cells(f.Median))
}

func plot(out io.Writer, days map[string]*day) {
	fmt.Fprintf(out, "Delays by day: █ to the median and ░ to the 90th percentile, %d minutes a cell, and then that percentile.\n", minutesPerCell)
	fmt.Fprintf(out, "!n counts jams: %d departures in a row, each at least %d minutes late.\n\n%10s", jamLength, jamDelay, "")
	for _, airport := range airports {
		fmt.Fprintf(out, " │%-*s", barWidth+8, airport)
	}
	fmt.Fprintln(out, " │worst carriers")
	for _, date := range slices.Sorted(maps.Keys(days)) {
		d := days[date]
		fmt.Fprint(out, date)
		for _, airport := range airports {
			jams := ""
			if n := d.jams[airport]; n > 0 {
				jams = fmt.Sprint("!", n)
			}
			fmt.Fprintf(out, " │%-*s%4.0f %-3s", barWidth, bar(d.spread[airport]), d.spread[airport].P90, jams)
		}
		fmt.Fprintf(out, " │%s\n", strings.Join(d.worst[:], " "))
	}
}
