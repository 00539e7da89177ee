package main

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A departure is the part of an input record that matters here.
type departure struct {
	Carrier   string    `json:"carrier"`
	Scheduled time.Time `json:"scheduled"`
	Delay     int64     `json:"delay"` // minutes; negative if it left early
}

// A total is the result for one carrier and scheduled hour.
type total struct {
	Flights int64 `json:"flights"`
	Delay   int64 `json:"delay"`
}

func (t total) add(d departure) total { return total{t.Flights + 1, t.Delay + d.Delay} }

// delays totals each carrier's flights and delay by scheduled hour. An hour is
// reported when the watermark passes it, and corrected for each flight that
// leaves later.
func delays(input, output string) *topology.Builder {
	b := topology.New()
	source := topology.NewTopic(input, codec.Bytes, departureJSON).
		WithEventTime(func(d departure) time.Time { return d.Scheduled })
	departures := topology.From(b, source, watermark.Bounded(30*time.Minute))
	byCarrier := topology.Rekey(departures, "by_carrier",
		func(_ []byte, d departure) string { return d.Carrier }, codec.String, departureJSON)
	hours := topology.Window(byCarrier, window.Fixed(time.Hour),
		window.When(window.AtWatermark().Late(window.AfterCount(1))),
		window.AllowedLateness(24*time.Hour), window.Retracting)
	totals := topology.Aggregate(hours, "delays", topology.Fold(codec.JSON[total](), total.add))
	totals.To(topology.NewTopic(output, codec.String, codec.JSON[total]()))
	return b
}

// departureJSON refuses JSON that is not a departure, which makes it a dead letter.
var departureJSON = codec.New("json", codec.JSON[departure]().Append, parseDeparture)

func parseDeparture(data []byte) (departure, error) {
	var d departure
	switch err := json.Unmarshal(data, &d); {
	case err != nil:
		return d, err
	case d.Carrier == "":
		return d, errors.New(`a departure needs a "carrier"`)
	case d.Scheduled.IsZero():
		return d, errors.New(`a departure needs a "scheduled" time`)
	}
	return d, nil
}
