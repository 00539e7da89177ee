package main

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"time"
)

// The credit for this data is in data/README.md.
var (
	//go:embed data/departures-january.jsonl.gz
	departuresGzip []byte
	//go:embed data/weather-january.jsonl.gz
	weatherGzip []byte
)

// A line is a departure, an observation or a result, as far as the demo looks at it.
type line struct {
	flight
	Time       time.Time
	Visibility *float64
	json       []byte
}

// A flight tells a departure from all others.
type flight struct {
	Carrier, Origin string
	Flight          int
	Scheduled       time.Time
}

func parseLine(text []byte) (line, error) {
	l := line{json: bytes.TrimSpace(text)}
	err := json.Unmarshal(text, &l)
	return l, err
}

func readLines(compressed []byte) (lines []line, _ error) {
	file, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	all, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	for text := range bytes.Lines(all) {
		l, err := parseLine(text)
		if err != nil {
			return nil, fmt.Errorf("line %d of January: %w", len(lines)+1, err)
		}
		lines = append(lines, l)
	}
	return lines, nil
}

// batch finds each flight's visibility in all the weather at once, without the library.
func batch(departures, weather []line) map[flight]string {
	byAirport, answer := map[string][]*line{}, map[flight]string{}
	for i, o := range weather {
		byAirport[o.Origin] = append(byAirport[o.Origin], &weather[i])
	}
	for _, d := range departures {
		latest := &line{}
		for _, o := range byAirport[d.Origin] {
			if !o.Time.After(d.Scheduled) && !o.Time.Before(latest.Time) {
				latest = o
			}
		}
		answer[d.flight] = latest.miles()
	}
	return answer
}

func (l line) miles() string {
	if l.Visibility == nil {
		return "null"
	}
	return fmt.Sprint(*l.Visibility)
}
