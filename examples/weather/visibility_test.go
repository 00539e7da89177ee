package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

func text(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, codec.String, codec.String)
}

func TestDeparturesWaitForTheWeatherAndKeepTheirFields(t *testing.T) {
	d := topologytest.New(t, visibility("departures", "weather", "out"), topologytest.Partitions(2, "departures"))
	departures, weather := topologytest.NewInput(d, text("departures")), topologytest.NewInput(d, text("weather"))
	out := topologytest.NewOutput(d, text("out"))
	expect := func(want ...string) {
		t.Helper()
		var got []string
		for _, r := range out.Read() {
			got = append(got, r.Key+" "+r.Value)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Fatalf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}

	weather.Send("JFK", `{"time":"2013-01-01T10:00:00Z","visibility":10.0}`, d.Now())
	departures.Partition(0).Send("JFK", `{"scheduled":"2013-06-01T12:00:00Z","gate":{"n":12345678901234567890}}`, d.Now())
	departures.Partition(1).Send("JFK", `{"scheduled":"2013-06-01T11:59:00Z"}`, d.Now())
	departures.Partition(1).Send("EWR", `{"scheduled":"2013-06-01T12:00:00Z","visibility":3}`, d.Now())
	for range 3 {
		d.Advance(time.Hour)
	}
	d.Crash()
	expect()

	weather.Send("JFK", `{"time":"2013-06-01T12:00:00.001Z","visibility":7}`, d.Now())
	weather.Send("JFK", `{"time":"2013-06-01T12:00:00Z","visibility":0.25}`, d.Now())
	weather.Send("LGA", `{"time":"2013-06-02T12:00:00.001Z","visibility":10}`, d.Now())
	expect(
		`EWR {"scheduled":"2013-06-01T12:00:00Z","visibility":null}`,
		`JFK {"gate":{"n":12345678901234567890},"scheduled":"2013-06-01T12:00:00Z","visibility":0.25}`,
		`JFK {"scheduled":"2013-06-01T11:59:00Z","visibility":10.0}`)

	for _, bad := range []string{`{"flight":1}`, `null`, `[]`, `{"scheduled":"noon"}`, `{"scheduled":null}`} {
		departures.Send("JFK", bad, d.Now())
		if letters := d.DeadLetters(); len(letters) != 1 || string(letters[0].Value) != bad {
			t.Errorf("%s gave the dead letters %v", bad, letters)
		}
	}
	expect()
}
