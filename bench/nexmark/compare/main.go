// Compare times Nexmark's queries on panestream and on Flink SQL, and checks that both give the same rows.
// The script ../run builds and starts it, and ../README.md gives the method.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/panestream/panestream/bench/nexmark"
)

var (
	brokers    = flag.String("brokers", os.Getenv("PANESTREAM_BROKERS"), "a broker, as HOST:PORT")
	queries    = flag.String("queries", "", "the queries, as in 0,5,19; the default is all")
	size       = flag.Int64("events", 500_000, "how many events are timed")
	warmUp     = flag.Int64("warm-up", 100_000, "how many events Flink runs each query on first")
	apart      = flag.Duration("apart", 100*time.Microsecond, "the event time between two events")
	partitions = flag.Int("partitions", 4, "the partitions of each topic")
	memory     = flag.Int64("memory", 2048, "panestream's memory budget in MiB")
	profile    = flag.String("cpuprofile", "", "write panestream's CPU profiles to this path, with .q0 and so on after it")
	withFlink  = flag.Bool("flink", true, "run Flink too")
	flinkSet   = flag.String("flink-set", "", "further settings for Flink, as KEY=VALUE,KEY=VALUE")
	sqlDir     = flag.String("sql", "", "the folder of Flink's statements, which the script passes")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func chosen(list string) (numbers []int, _ error) {
	if list == "" {
		for n := range nexmark.Queries {
			numbers = append(numbers, n)
		}
		return numbers, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		n, err := strconv.Atoi(strings.TrimPrefix(name, "q"))
		if err != nil || n < 0 || n >= len(nexmark.Queries) {
			return nil, fmt.Errorf("there is no query %q; give numbers from 0 to %d", name, len(nexmark.Queries)-1)
		}
		numbers = append(numbers, n)
	}
	return numbers, nil
}

// A contest is what the queries of one run share.
type contest struct {
	*cluster
	flink *flink // nil if it is left out
	dir   string
}

func run(ctx context.Context) error {
	numbers, err := chosen(*queries)
	switch {
	case err != nil:
		return err
	case *brokers == "":
		return errors.New("no broker is given; pass -brokers HOST:PORT")
	case *size < 1 || *warmUp < 1:
		return errors.New("-events and -warm-up must be at least 1")
	}
	var c contest
	if c.dir, err = os.MkdirTemp("", "nexmark"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(c.dir) }()
	if c.cluster, err = connect("nexmark-" + strings.ToLower(rand.Text()[:8])); err != nil {
		return err
	}
	defer c.close()
	if err := errors.Join(c.loadEvents(ctx, "events", *size), c.loadEvents(ctx, "warm", *warmUp), c.loadSide(ctx, "side")); err != nil {
		return err
	}
	if *withFlink {
		if c.flink, err = startFlink(ctx, flag.Args(), c.dir); err != nil {
			return err
		}
		defer c.flink.stop()
	}
	return c.report(ctx, numbers)
}

func (c contest) report(ctx context.Context, numbers []int) error {
	fmt.Printf("Records per CPU-second, on %d events.\n\n| Query | panestream | Flink SQL | Ratio | Rows | Check |\n|---|--:|--:|--:|--:|---|\n", *size)
	var logs, compared float64
	var failures []error
	for _, n := range numbers {
		ours, theirs, err := c.both(ctx, n)
		if err != nil {
			return fmt.Errorf("q%d: %w", n, err)
		}
		if theirs == nil {
			fmt.Printf("| q%d | %.0f | | | %d | |\n", n, ours.rate(), ours.rows)
			continue
		}
		ratio := ours.rate() / theirs.rate()
		verdict, agree := check(n, ours.digest, theirs.digest)
		if !agree {
			failures = append(failures, fmt.Errorf("q%d: %s", n, verdict))
		}
		fmt.Printf("| q%d | %.0f | %.0f | %.2f | %d | %s |\n", n, ours.rate(), theirs.rate(), ratio, ours.rows, verdict)
		logs, compared = logs+math.Log(ratio), compared+1
	}
	if compared > 0 && failures == nil {
		fmt.Printf("\nThe geometric mean of %.0f ratios is %.2f.\n", compared, math.Exp(logs/compared))
	}
	return errors.Join(failures...)
}

// An outcome is what one side made of a query.
type outcome struct {
	cpu time.Duration
	digest
}

func (o *outcome) rate() float64 { return float64(*size) / o.cpu.Seconds() }

func (c contest) both(ctx context.Context, n int) (ours, theirs *outcome, err error) {
	ours, err = c.measure(ctx, n, "ours", func(results string) (time.Duration, error) {
		return runPanestream(ctx, n, nexmark.Topics{Events: c.name("events"), Side: c.name("side"), Results: results}, c.dir)
	})
	if err != nil || c.flink == nil || !c.flink.has(n) {
		return ours, nil, err
	}
	for _, input := range []string{"warm", "events"} {
		theirs, err = c.measure(ctx, n, "flink-"+input, func(results string) (time.Duration, error) { return c.flink.run(n, c.name(input), results) })
		if err != nil {
			break
		}
	}
	return ours, theirs, err
}

func (c contest) measure(ctx context.Context, n int, side string, run func(results string) (time.Duration, error)) (_ *outcome, err error) {
	results, err := c.create(ctx, fmt.Sprintf("q%d-%s", n, side))
	if err != nil {
		return nil, err
	}
	defer c.delete(results)
	var o outcome
	if o.cpu, err = run(results); err != nil {
		return nil, err
	}
	rows := newTally(n)
	err = c.read(ctx, results, rows.add)
	o.digest = rows.total()
	return &o, err
}
