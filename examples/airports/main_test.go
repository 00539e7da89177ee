package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestJanuaryAgreesWithPlainLoops(t *testing.T) {
	zone, lines := must(time.LoadLocation("America/New_York")), must(unpack("../flights/data/departures-january.jsonl.gz"))
	days := byDate(must(compute(t.Context(), lines, zone)), zone)

	var flights []departure
	for line := range bytes.Lines(lines) {
		flights = append(flights, departure{})
		if err := json.Unmarshal(line, &flights[len(flights)-1]); err != nil {
			t.Fatal(err)
		}
	}
	slices.SortFunc(flights, func(a, b departure) int {
		if order := a.left().Compare(b.left()); order != 0 {
			return order
		}
		return bytes.Compare(must(json.Marshal(a)), must(json.Marshal(b)))
	})
	dateOf := func(d departure) string { return d.left().In(zone).Format(time.DateOnly) }
	delays, jams, streaks := map[[2]string][]float64{}, map[[2]string]int{}, map[string][]departure{}
	totals := map[string]map[string][2]float64{}
	for _, d := range flights {
		date := dateOf(d)
		delays[[2]string{date, d.Origin}] = append(delays[[2]string{date, d.Origin}], float64(d.Delay))
		if totals[date] == nil {
			totals[date] = map[string][2]float64{}
		}
		totals[date][d.Carrier] = [2]float64{totals[date][d.Carrier][0] + float64(d.Delay), totals[date][d.Carrier][1] + 1}

		streak := slices.DeleteFunc(append(streaks[d.Origin], d), func(old departure) bool { return d.Delay < jamDelay || d.left().Sub(old.left()) >= time.Hour })
		if len(streak) == jamLength {
			jams[[2]string{dateOf(streak[0]), d.Origin}]++
			streak = nil
		}
		streaks[d.Origin] = streak
	}

	if len(days) != len(totals) || len(jams) == 0 {
		t.Fatalf("%d days, want %d; %d have jams", len(days), len(totals), len(jams))
	}
	for key, all := range delays {
		slices.Sort(all)
		near := func(got, q float64) bool {
			at := q * float64(len(all)-1) // between two delays, either will do
			return slices.ContainsFunc(all[int(at):int(math.Ceil(at))+1], func(want float64) bool { return math.Abs(got-want) <= 0.0101*math.Abs(want) })
		}
		if d := days[key[0]]; !near(d.spread[key[1]].Median, 0.5) || !near(d.spread[key[1]].P90, 0.9) || d.jams[key[1]] != jams[key] {
			t.Errorf("%v has %+v and %d jams, want %d", key, d.spread[key[1]], d.jams[key[1]], jams[key])
		}
	}
	for date, of := range totals {
		want := slices.SortedFunc(maps.Keys(of), func(a, b string) int {
			return cmp.Or(cmp.Compare(of[b][0]/of[b][1], of[a][0]/of[a][1]), cmp.Compare(a, b))
		})
		if n := min(3, len(want)); !slices.Equal(days[date].worst[:n], want[:n]) {
			t.Errorf("the worst of %s are %v, want %v", date, days[date].worst, want[:n])
		}
	}
	var drawn strings.Builder
	plot(&drawn, days)
	if t.Log("\n", &drawn); strings.Count(drawn.String(), "\n2013-") != len(days) || !strings.Contains(drawn.String(), "█░") {
		t.Error("the plot lacks days or bars")
	}
}
