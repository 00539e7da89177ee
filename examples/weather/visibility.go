package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

const (
	disorder = 24 * time.Hour
	// A departure that is further out of order than allowed still finds its
	// observation for this long. After that it is a dead letter.
	history = 90 * 24 * time.Hour
)

// visibility gives each departure the visibility of its airport at its scheduled time.
func visibility(input, weather, output string) *topology.Builder {
	departuresTopic := topology.NewTopic(input, codec.String, codec.JSON[departure]()).
		WithEventTime(func(d departure) time.Time { return d.scheduled })
	weatherTopic := topology.NewTopic(weather, codec.String, codec.JSON[observation]()).
		WithEventTime(func(o observation) time.Time { return o.Time })

	// Both sources are awaited, so that neither is hurried on by the other when it falls silent.
	b := topology.New()
	departures := topology.From(b, departuresTopic, watermark.Bounded(disorder), topology.Awaited())
	observations := topology.From(b, weatherTopic, watermark.Bounded(disorder), topology.Awaited())
	airports := topology.ToTable(observations, "weather", codec.JSON[observation]()).KeepHistory(history)
	joined := topology.LeftJoinAsOf(departures, airports, "visibility", codec.JSON[departure](), withVisibility)
	joined.To(topology.NewTopic(output, codec.String, codec.JSON[fields]()), topology.ClockTimestamps())
	return b
}

func withVisibility(_ string, d departure, latest *observation) fields {
	result := maps.Clone(d.fields)
	if result["visibility"] = nil; latest != nil {
		result["visibility"] = latest.Visibility
	}
	return result
}

// An observation is the weather at an airport from a time on.
type observation struct {
	Time       time.Time       `json:"time"`
	Visibility json.RawMessage `json:"visibility"`
}

// fields are those of a JSON object. A nil one is null.
type fields map[string]json.RawMessage

// A departure keeps all of its fields, whether or not this program knows them.
type departure struct {
	fields    fields
	scheduled time.Time
}

func (d departure) MarshalJSON() ([]byte, error) { return json.Marshal(d.fields) }

func (d *departure) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, &d.fields); err != nil {
		return err
	}
	if err := json.Unmarshal(d.fields["scheduled"], &d.scheduled); err != nil {
		return fmt.Errorf(`a departure needs "scheduled", such as "2013-01-01T10:15:00Z": %w`, err)
	}
	return nil
}
