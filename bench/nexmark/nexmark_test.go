package nexmark

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

const (
	perClockPeriod = 500 // events
	sideRows       = 100 // fewer than there are auctions
)

var topics = Topics{Events: "events", Side: "side", Results: "results"}

// generated starts a minute before an hour.
func generated(seed uint64, hour int) []Event {
	return slices.Collect(Generate(seed, 2500, time.Date(2024, 2, 28, hour, -1, 0, 0, time.UTC), 64*time.Millisecond))
}

// run returns the rows that stand when a query has read all of the input.
func run(t *testing.T, number int, seed uint64, input []Event) (lines []string) {
	b := topology.New()
	Queries[number].Declare(b, topics)
	d := topologytest.New(t, b, topologytest.Partitions(3), topologytest.Chaos(seed))
	if number == 13 {
		side := topologytest.NewInput(d, topics.side())
		for key := range int64(sideRows) {
			side.Send(key, SideValue(key), d.Now())
		}
	}
	in := topologytest.NewInput(d, topics.events())
	for burst := range slices.Chunk(input, perClockPeriod) {
		d.Together(func() {
			for i, e := range burst {
				in.Send(int64(i), e, e.Time())
			}
		})
		if number == 12 {
			d.Advance(period)
		}
	}
	d.End()
	if letters := d.DeadLetters(); len(letters) > 0 {
		t.Fatalf("%d dead letters; the first: %s", len(letters), letters[0].Error)
	}
	latest := map[string]string{}
	for _, r := range topologytest.NewOutput(d, topology.NewTopic(topics.Results, codec.String, codec.String)).Read() {
		switch {
		case r.Retraction:
			t.Fatalf("%q is retracted", r.Value)
		case !Queries[number].Updates:
			lines = append(lines, linesOf(t, r.Value)...)
		case r.Value == "":
			delete(latest, r.Key)
		default:
			latest[r.Key] = r.Value
		}
	}
	for result := range maps.Values(latest) {
		lines = append(lines, linesOf(t, result)...)
	}
	return lines
}

// linesOf turns a JSON row, or an array of them, into lines with tabs between the values.
func linesOf(t *testing.T, result string) (lines []string) {
	tokens := json.NewDecoder(strings.NewReader(result))
	tokens.UseNumber()
	var namesAndValues []any
	for {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return lines
		} else if err != nil {
			t.Fatal(err)
		}
		if _, bracket := token.(json.Delim); !bracket {
			namesAndValues = append(namesAndValues, token)
		} else if token == json.Delim('}') {
			var values []any
			for pair := range slices.Chunk(namesAndValues, 2) {
				values = append(values, pair[1])
			}
			lines, namesAndValues = append(lines, row(values...)), nil
		}
	}
}

func row(values ...any) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return strings.Join(texts, "\t")
}

func expectRows(t *testing.T, got, want []string) {
	t.Helper()
	if len(want) == 0 {
		t.Fatal("the input gives no rows to compare")
	}
	surplus := map[string]int{}
	for _, line := range got {
		surplus[line]++
	}
	for _, line := range want {
		surplus[line]--
	}
	for _, line := range slices.Concat(got, want) {
		if surplus[line] != 0 {
			t.Fatalf("%d rows, want %d; the count of %q is off by %+d", len(got), len(want), line, surplus[line])
		}
	}
}
