// Flights totals the delays of departures by carrier and scheduled hour.
//
// With no flags it is a demo: it starts a broker of its own, replays January
// 2013 at New York's airports, and checks the results. With --brokers it is a
// service on existing topics, and runs until it is interrupted or terminated.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/panestream/panestream"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run returns the exit status: 2 for a mistake in the flags, and 1 for any other failure.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	s, err := parseFlags(args, stdout)
	switch {
	case errors.Is(err, flag.ErrHelp):
		return 0
	case err != nil:
		fmt.Fprintf(stderr, "flights: %v (see --help)\n", err)
		return 2
	case s.brokers == "":
		err = demo(ctx, s, stdout, stderr)
	default:
		err = serve(ctx, s, stdout, slog.New(slog.NewTextHandler(stderr, nil)))
	}
	if err != nil {
		fmt.Fprintln(stderr, "flights:", err)
		return 1
	}
	return 0
}

// serve runs the application until the context ends.
func serve(ctx context.Context, s settings, stdout io.Writer, log *slog.Logger) error {
	app, err := newApp(s, log)
	if err != nil {
		return err
	}
	stopListening, err := listen(s.listen, app, stdout)
	if err != nil {
		return err
	}
	defer stopListening()
	return app.Run(ctx)
}

func newApp(s settings, log *slog.Logger) (*panestream.App, error) {
	options := []panestream.Option{
		panestream.Brokers(strings.Split(s.brokers, ",")...),
		panestream.IdleTimeout(s.idleTimeout),
		panestream.SessionTimeout(s.sessionTimeout),
		panestream.Logger(log),
	}
	if s.stateDir != "" {
		options = append(options, panestream.StateDir(s.stateDir))
	}
	return panestream.New(s.appID, delays(s.input, s.output), options...)
}
