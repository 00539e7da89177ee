package main

import (
	"context"
	"fmt"
	"io"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/examples/internal/play"
)

var steps = []play.Step{
	{At: "2025-06-01 12:00:00", Key: "search", Value: "40", Results: 0},
	{At: "2025-06-01 12:00:01", Key: "search", Value: "300", Results: 0}, // a blip
	{At: "2025-06-01 12:00:02", Key: "search", Value: "45", Results: 0},
	{At: "2025-06-01 12:00:03", Key: "search", Value: "120", Results: 0},
	{At: "2025-06-01 12:00:04", Key: "search", Value: "150", Results: 1},
	{At: "2025-06-01 12:00:05", Key: "search", Value: "55", Results: 0}, // a dip
	{At: "2025-06-01 12:00:06", Key: "search", Value: "210", Results: 0},
	{At: "2025-06-01 12:00:07", Key: "search", Value: "50", Results: 0},
	{At: "2025-06-01 12:00:08", Key: "search", Value: "42", Results: 1},
}

func demo(ctx context.Context, out io.Writer) error {
	return play.Script{
		Name: "spikes", Topology: build(), Input: rates.Name(), Outputs: []string{surges.Name()}, Steps: steps, Describe: describe,
	}.Run(ctx, out)
}

func describe(r *kgo.Record) string { return fmt.Sprintf("%s  %s", r.Key, r.Value) }
