// Orders is a microservice. It joins orders to their payments, raises an alert
// for an order that is left unpaid, keeps a table of customers, and answers HTTP
// queries from whichever instance holds the key.
//
// Without --brokers it shows all of that with two instances on an embedded broker.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/panestream/panestream"
)

func main() {
	brokers := flag.String("brokers", "", "Kafka's addresses, with commas between; without them, run a demonstration")
	listen := flag.String("listen", "127.0.0.1:8080", "the address to serve HTTP on")
	advertise := flag.String("advertise", "", "the address at which other instances reach this one (default --listen)")
	stateDir := flag.String("state-dir", "orders-state", "the directory for local state; each instance needs its own")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	var listener net.Listener
	if *brokers == "" {
		err = demonstrate(ctx, os.Stdout)
	} else if listener, err = net.Listen("tcp", *listen); err == nil {
		err = serve(ctx, listener, *advertise, panestream.Brokers(*brokers), panestream.StateDir(*stateDir))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "orders:", err)
		os.Exit(1)
	}
}

// serve runs one instance until the context ends.
func serve(ctx context.Context, listener net.Listener, address string, options ...panestream.Option) error {
	address = cmp.Or(address, listener.Addr().String())
	s := newShop()
	app, err := panestream.New("shop", s.builder, append(options, panestream.Advertise(address))...)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	ctx, stop := context.WithCancel(ctx)
	server := http.Server{Handler: s.handler(app, address), ReadHeaderTimeout: 10 * time.Second}
	served := make(chan error, 1)
	go func() {
		defer stop()
		served <- server.Serve(listener)
	}()
	err = errors.Join(app.Run(ctx), server.Close())
	if failure := <-served; !errors.Is(failure, http.ErrServerClosed) {
		return errors.Join(err, failure)
	}
	return err
}
