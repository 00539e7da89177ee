// Job runs the benchmark's workloads on panestream's public API. The harness in
// bench/peers starts it, and docs/performance.md describes the jobs.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
	"time"

	"github.com/panestream/panestream"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	name := flag.String("job", "", "the workload")
	brokers := flag.String("brokers", "", "a broker, as HOST:PORT")
	appID := flag.String("app-id", "", "the application id")
	input := flag.String("input", "", "the input topic")
	output := flag.String("output", "", "the output topic")
	stateDir := flag.String("state-dir", "", "where to keep local state")
	workers := flag.Int("workers", 2, "the number of workers")
	memory := flag.Int64("memory", 512, "the memory budget in MiB")
	profile := flag.String("cpuprofile", "", "write a CPU profile to this file at SIGTERM")
	flag.Parse()

	job, ok := jobs[*name]
	if !ok {
		return fmt.Errorf("there is no job %q; docs/performance.md lists them", *name)
	}
	interval := time.Second
	if *name == "latency" || *name == "early" {
		interval = 100 * time.Millisecond
	}
	app, err := panestream.New(*appID, job.build(*input, *output), panestream.Brokers(*brokers), panestream.StateDir(*stateDir),
		panestream.CommitInterval(interval), panestream.Workers(*workers), panestream.MemoryBudget(*memory<<20))
	if err != nil {
		return err
	}
	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return app.Run(ctx)
}
