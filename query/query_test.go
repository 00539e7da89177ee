package query_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

// Services hand these to their own clients, so the names must never change.
func TestAnswersAsJSON(t *testing.T) {
	b := topology.New()
	totals := topology.Aggregate(topology.Window(source(b), window.Fixed(time.Second)), "totals", sum()).View()
	d := topologytest.New(t, b)
	topologytest.NewInput(d, inTopic).Send("a", 7, ms(1500))
	reader := topologytest.Query(d, totals)
	full, _ := reader.Key("a")
	empty, _ := reader.Key("b")
	full.Positions, full.Next, full.Elsewhere, empty.Positions = nil, "n", []int32{2}, []query.Position{{Partition: 1}}
	result := query.Result[int]{Value: 3, Found: true, Position: query.Position{Offsets: map[string]int64{"in": 4}, Watermark: ms(0).UTC()}}
	for want, answer := range map[string]any{
		`{"entries":[{"key":"a","window":{"start":1000,"end":2000},"value":7}],"next":"n","elsewhere":[2]}`:                         full,
		`{"entries":[],"positions":[{"partition":1,"standby":false}]}`:                                                              empty,
		`{"value":3,"found":true,"position":{"partition":0,"offsets":{"in":4},"watermark":"1970-01-01T00:00:00Z","standby":false}}`: result,
	} {
		if got, err := json.Marshal(answer); err != nil || string(got) != want {
			t.Errorf("got %s (%v), want %s", got, err, want)
		}
	}
}
