package main

import (
	"cmp"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
	"github.com/panestream/panestream/topology/sketch"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

type departure struct {
	Carrier   string    `json:"carrier"`
	Origin    string    `json:"origin"`
	Scheduled time.Time `json:"scheduled"`
	Delay     int64     `json:"delay"` // minutes
}

func (d departure) left() time.Time { return d.Scheduled.Add(time.Duration(d.Delay) * time.Minute) }

func (d departure) delay() int64 { return d.Delay }

// A fact is one result. Each query fills its own fields.
type fact struct {
	At      time.Time `json:"at"`
	Airport string    `json:"airport,omitempty"`
	Median  float64   `json:"median,omitempty"`
	P90     float64   `json:"p90,omitempty"`
	Rank    int64     `json:"rank,omitempty"`
	Carrier string    `json:"carrier,omitempty"`
	Jam     bool      `json:"jam,omitempty"`
}

var (
	departureJSON = codec.JSON[departure]()
	departures    = topology.NewTopic("departures", codec.String, departureJSON).WithEventTime(departure.left)
	facts         = topology.NewTopic("facts", codec.String, codec.JSON[fact]())
)

// A jam is so many departures in a row from one airport, within an hour, that are each so many minutes late.
const jamLength, jamDelay = 4, 45

func delays(zone *time.Location) *topology.Builder {
	b, days := topology.New(), window.Days(zone)
	all := topology.From(b, departures, watermark.Bounded(time.Hour))
	byAirport := topology.Rekey(all, "by_airport", func(_ string, d departure) string { return d.Origin }, nil, departureJSON)
	byCarrier := topology.Rekey(all, "by_carrier", func(_ string, d departure) string { return d.Carrier }, nil, departureJSON)

	spread := topology.Aggregate(topology.Window(byAirport, days), "spread", topology.Combine(
		topology.Field("median", sketch.Quantile(0.5, departure.delay), func(f *fact, minutes float64) { f.Median = minutes }),
		topology.Field("p90", sketch.Quantile(0.9, departure.delay), func(f *fact, minutes float64) { f.P90 = minutes })))
	topology.MapRecord(spread, func(r processor.Record[string, fact]) fact {
		r.Value.At, r.Value.Airport = r.Time, r.Key
		return r.Value
	}).To(facts)

	means := topology.Aggregate(topology.Window(byCarrier, days), "means", topology.Mean(departure.delay))
	worst := topology.Rank(topology.Window(means, days), "worst", 3, nil, cmp.Compare[float64])
	topology.MapRecord(worst, func(r processor.Record[int64, topology.Ranked[string, float64]]) fact {
		return fact{At: r.Time, Rank: r.Key, Carrier: r.Value.Key}
	}).To(topology.NewTopic(facts.Name(), codec.JSON[int64](), codec.JSON[fact]()))

	late := pattern.Is(func(d departure) bool { return d.Delay >= jamDelay })
	jams := pattern.Find(byAirport, "jams", departureJSON, pattern.Within(time.Hour, late.Times(jamLength).Adjacent()))
	topology.Map(jams.Matches(), func(airport string, m pattern.Match[departure]) fact {
		return fact{At: m.Events[0].Time, Airport: airport, Jam: true}
	}).To(facts)
	return b
}
