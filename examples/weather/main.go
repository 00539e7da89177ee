// Weather gives each departure the visibility of its airport at its scheduled time.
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
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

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
		fmt.Fprintf(stderr, "weather: %v (see --help)\n", err)
		return 2
	case s.brokers == "":
		err = demo(ctx, s, stdout, stderr)
	default:
		err = serve(ctx, s, slog.New(slog.NewTextHandler(stderr, nil)))
	}
	if err != nil {
		fmt.Fprintln(stderr, "weather:", err)
		return 1
	}
	return 0
}

// serve runs the application until the context ends.
func serve(ctx context.Context, s settings, log *slog.Logger) error {
	options := []panestream.Option{
		panestream.Brokers(strings.Split(s.brokers, ",")...),
		panestream.IdleTimeout(s.idleTimeout),
		panestream.SessionTimeout(s.sessionTimeout),
		panestream.Logger(log),
	}
	if s.stateDir != "" {
		options = append(options, panestream.StateDir(s.stateDir))
	}
	app, err := panestream.New(s.appID, visibility(s.input, s.weather, s.output), options...)
	if err != nil {
		return err
	}
	if s.listen != "" {
		listener, err := net.Listen("tcp", s.listen)
		if err != nil {
			return fmt.Errorf("--listen: %w", err)
		}
		log.Info("serving metrics, health and the debug page", "url", "http://"+listener.Addr().String())
		server := &http.Server{Handler: app.Handler(), ReadHeaderTimeout: 10 * time.Second}
		defer server.Close()
		go func() { _ = server.Serve(listener) }() // it ends with Close
	}
	return app.Run(ctx)
}
