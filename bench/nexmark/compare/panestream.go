package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"runtime/pprof"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/bench/nexmark"
	"github.com/panestream/panestream/topology"
)

// runPanestream runs a query in this process, which does nothing else meanwhile, and returns all the CPU that it took.
func runPanestream(ctx context.Context, n int, topics nexmark.Topics, dir string) (time.Duration, error) {
	debug.FreeOSMemory()
	if *profile != "" {
		file, err := os.Create(fmt.Sprintf("%s.q%d", *profile, n))
		if err != nil {
			return 0, err
		}
		defer func() { _ = file.Close() }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return 0, err
		}
		defer pprof.StopCPUProfile()
	}
	before := cpuOf(os.Getpid())
	b := topology.New()
	nexmark.Queries[n].Declare(b, topics)
	app, err := panestream.New(topics.Results, b, panestream.Brokers(*brokers), panestream.Batch(),
		panestream.StateDir(dir), panestream.Workers(2), panestream.MemoryBudget(*memory<<20),
		panestream.Logger(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))))
	if err != nil {
		return 0, err
	}
	err = app.Run(ctx)
	return cpuOf(os.Getpid()) - before, err
}
