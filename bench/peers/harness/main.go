// Harness runs a stream-processing job as a black box, checks its results and prints its cost.
//
//	harness -brokers HOST:PORT -job NAME [-name LABEL] [-scale X] [-crash] COMMAND [ARG...]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

var (
	brokers    = flag.String("brokers", "", "the broker, as HOST:PORT")
	job        = flag.String("job", "", "the workload; docs/performance.md lists them")
	partitions = flag.Int("partitions", 8, "of the input and the output")
	instances  = flag.Int("instances", 1, "how many copies of the job to run")
	label      = flag.String("name", "", "label for the printed line (default: the command's name)")
	scale      = flag.Float64("scale", 1, "multiplies the number of records")
	crash      = flag.Bool("crash", false, "kill the job when half the input is committed, and start it again")
	restore    = flag.Bool("restore", false, "before the last windows close, stop the job and start it again without its disk")
	stall      = flag.Duration("stall", 15*time.Second, "stop after this long without progress, once the input is consumed")
	idle       = flag.Duration("idle", 0, "after the last result, measure the CPU that the job uses in this time")
	timeout    = flag.Duration("timeout", 10*time.Minute, "give up after this long")
)

const warmUp = 20_000 // milliseconds of a live run that are left out of the percentiles

func main() {
	log.SetFlags(0)
	flag.Parse()
	w, ok := workloads[*job]
	w.records = int(float64(w.records) * *scale)
	if !ok || *brokers == "" || flag.NArg() == 0 || w.records <= 0 {
		flag.Usage()
		os.Exit(2)
	}
	if *label == "" {
		*label = filepath.Base(flag.Arg(0))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := measure(ctx, w); err != nil {
		log.Fatalf("harness: %s %s: %v", *label, *job, err)
	}
}

// A run is one measurement.
type run struct {
	adm                  *kadm.Client
	appID, input, output string
	argv                 []string
	check                *checker
	dir                  string
	child                *child
	others               []*child // further instances

	began, first, last time.Time     // the start, the first result and the latest progress
	cpu, cpuBefore     time.Duration // up to last; and spent by a child that was killed
	idleCPU            time.Duration
	cpuFirst           time.Duration // of the first instance alone
	peak               int64
	sizes              map[string]int64 // of each internal partition, when last seen
	written            int64
	resumed, recovered time.Duration // from a restart until one, and every, unfinished input partition has advanced

	restored   int64 // changelog records
	restoreCPU time.Duration

	closedAt  sync.Map // live runs: window end -> when the first record to close it was produced
	latencies []time.Duration
}

func measure(ctx context.Context, w workload) error {
	admin, err := kgo.NewClient(kgo.SeedBrokers(*brokers), kgo.MetadataMinAge(100*time.Millisecond))
	if err != nil {
		return err
	}
	defer admin.Close()
	id := fmt.Sprintf("%s-%d", *job, time.Now().UnixMilli())
	r := &run{
		adm: kadm.NewClient(admin), sizes: map[string]int64{},
		appID: "app-" + id, input: fmt.Sprintf("in-%s-%d-%d", *job, w.records, *partitions), output: "out-" + id,
	}
	defer r.deleteTopics(id)
	w.base = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	if w.live || *restore {
		r.input = "in-" + id
		err = createTopic(ctx, r.adm, r.input)
	} else {
		err = w.load(ctx, r.adm, *brokers, r.input)
	}
	if err != nil {
		return err
	}
	if err := createTopic(ctx, r.adm, r.output); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "peers-state-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	r.argv = append(flag.Args(), "--job", *job, "--brokers", *brokers, "--app-id", r.appID,
		"--input", r.input, "--output", r.output, "--state-dir", dir)
	r.dir = dir
	r.check = newChecker(w)
	runtime.GC()

	ctx, cancel := context.WithTimeout(ctx, *timeout)
	defer cancel()
	if err := r.watch(ctx); err != nil {
		return fmt.Errorf("%w, with %d of %d results missing", err, r.check.missing, len(r.check.want))
	}
	r.report()
	return nil
}

func (r *run) report() {
	c, wall, first := r.check, r.last.Sub(r.began).Seconds(), -1.0
	if !r.first.IsZero() {
		first = r.first.Sub(r.began).Seconds()
	}
	n := float64(c.records)
	fmt.Printf("%s job=%s records=%d wall_s=%.1f cpu_s=%.1f per_cpu_s=%.0f per_wall_s=%.0f rss_mib=%d first_s=%.1f"+
		" internal_mib=%.1f results=%d wrong=%d missing=%d duplicate=%d",
		*label, *job, c.records, wall, r.cpu.Seconds(), n/r.cpu.Seconds(), n/wall, r.peak>>20, first,
		float64(r.written)/(1<<20), len(c.want), c.wrong, c.missing, c.duplicate)
	if c.gotSum != c.wantSum {
		fmt.Printf(" sum_lost_pct=%.2f", 100-100*float64(c.gotSum)/float64(c.wantSum))
	}
	if *idle > 0 {
		fmt.Printf(" idle_core_pct=%.2f", 100*r.idleCPU.Seconds()/idle.Seconds())
	}
	if len(r.others) > 0 {
		fmt.Printf(" first_instance_pct=%.0f", 100*r.cpuFirst.Seconds()/r.cpu.Seconds())
	}
	if *crash {
		fmt.Printf(" resume_any_s=%.1f resume_all_s=%.1f", r.resumed.Seconds(), r.recovered.Seconds())
	}
	if *restore {
		fmt.Printf(" restored=%d restored_per_cpu_s=%.0f", r.restored, float64(r.restored)/r.restoreCPU.Seconds())
	}
	if l := r.latencies; len(l) > 0 {
		slices.Sort(l)
		fmt.Printf(" p50_ms=%d p99_ms=%d", l[len(l)/2].Milliseconds(), l[len(l)*99/100].Milliseconds())
	}
	fmt.Println()
}
