package main

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/examples/internal/play"
)

var steps = []play.Step{
	{At: "2025-06-01 12:05:00", Key: "ana", Value: `{"team":"red","points":5}`, Results: 1},
	{At: "2025-06-01 12:20:00", Key: "ben", Value: `{"team":"blue","points":9}`, Results: 1},
	{At: "2025-06-01 12:40:00", Key: "cai", Value: `{"team":"red","points":3}`, Results: 1},
	{At: "2025-06-01 13:02:00", Key: "ana", Value: `{"team":"red","points":2}`, Results: 3}, // ends the first hour
	{At: "2025-06-01 12:55:00", Key: "dev", Value: `{"team":"red","points":4}`, Results: 1}, // was offline, and wins it
}

func demo(ctx context.Context, out io.Writer) error {
	return play.Script{
		Name: "scoreboard", Topology: build(), Input: scores.Name(), Outputs: []string{board.Name()}, Steps: steps, Describe: describe,
		Order: func(a, b *kgo.Record) int { return bytes.Compare(a.Key, b.Key) }, // different windows come in any order
	}.Run(ctx, out)
}

func describe(r *kgo.Record) string {
	return fmt.Sprintf("%s  %s  %s", r.Key, r.Value, play.Header(r, "pane-timing"))
}
