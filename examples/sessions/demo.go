package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/examples/internal/play"
)

var steps = []play.Step{
	{At: "2025-06-01 20:00:00", Key: "ana", Value: `{"minutes":10}`, Results: 0},
	{At: "2025-06-01 20:50:00", Key: "ana", Value: `{"minutes":5}`, Results: 1},
	{At: "2025-06-01 21:30:00", Key: "ben", Value: `{"minutes":20}`, Results: 1},
	{At: "2025-06-02 00:10:00", Key: "ben", Value: `{"minutes":1}`, Results: 2},  // ends the first day
	{At: "2025-06-01 20:25:00", Key: "ana", Value: `{"minutes":15}`, Results: 5}, // joins her two sessions
}

func demo(ctx context.Context, out io.Writer) error {
	return play.Script{
		Name: "sessions", Topology: build(), Input: plays.Name(), Outputs: []string{bills.Name(), revenue.Name()}, Steps: steps, Describe: describe,
		Order: func(a, b *kgo.Record) int { return strings.Compare(a.Topic, b.Topic) }, // different topics come in any order
	}.Run(ctx, out)
}

func describe(r *kgo.Record) string {
	if r.Value == nil {
		return fmt.Sprintf("%-7s  %s  %s  retracted", r.Topic, r.Key, play.Header(r, "retracted"))
	}
	return fmt.Sprintf("%-7s  %s  %s  %s", r.Topic, r.Key, r.Value, play.Header(r, "pane-timing"))
}
