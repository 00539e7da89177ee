package main

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"fmt"
	"io"
	"time"
)

// The credit for this data is in data/README.md.
//
//go:embed data/departures-january.jsonl.gz
var januaryGzip []byte

// A flight is a departure with the JSON that it came from.
type flight struct {
	departure
	json []byte
}

// january returns the month's flights in the order in which they left.
func january() ([]flight, error) {
	file, err := gzip.NewReader(bytes.NewReader(januaryGzip))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	var flights []flight
	for line := range bytes.Lines(text) {
		d, err := parseDeparture(line)
		if err != nil {
			return nil, fmt.Errorf("line %d of January: %w", len(flights)+1, err)
		}
		flights = append(flights, flight{d, bytes.TrimSpace(line)})
	}
	return flights, nil
}

// batch computes the answer from all the flights at once, without the library.
func batch(flights []flight) table {
	answer := table{}
	for _, f := range flights {
		h := hour{f.Carrier, f.Scheduled.Truncate(time.Hour).UnixMilli()}
		answer[h] = total{Flights: answer[h].Flights + 1, Delay: answer[h].Delay + f.Delay}
	}
	return answer
}
