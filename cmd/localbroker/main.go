// Localbroker runs package embedded's Kafka broker on a loopback port until it
// is interrupted, for trying a service with nothing but Go. It keeps everything
// in memory, and is not for production.
//
//	localbroker [-port 9092] [-partitions 1] [TOPIC ...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/panestream/panestream/embedded"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "localbroker:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	flags := flag.NewFlagSet("localbroker [FLAGS] [TOPIC ...]", flag.ContinueOnError)
	port := flags.Int("port", 9092, "the loopback port to listen on, or 0 for a free one")
	partitions := flags.Int("partitions", 1, "the partitions of each topic")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if *partitions < 1 || *partitions > math.MaxInt16 {
		return fmt.Errorf("-partitions must be from 1 to %d, not %d", math.MaxInt16, *partitions)
	}
	for _, topic := range flags.Args() {
		if strings.HasPrefix(topic, "-") {
			return fmt.Errorf("%s comes after a topic; put flags first", topic)
		}
	}

	broker, err := embedded.Start(embedded.Port(*port))
	if err != nil {
		return fmt.Errorf("%w; choose another -port", err)
	}
	defer broker.Close()
	if err := broker.CreateTopics(int32(*partitions), flags.Args()...); err != nil {
		return err
	}
	fmt.Fprintf(out, "listening on %s with the topics %v\n", broker.Addr(), flags.Args())
	<-ctx.Done()
	return nil
}
