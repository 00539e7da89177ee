package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/panestream/panestream"
)

// listen serves the live page, the probes and the metrics until stop is called.
// Without an address it opens no port.
func listen(address string, app *panestream.App, out io.Writer) (stop func(), _ error) {
	if address == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--listen needs a free HOST:PORT, such as 127.0.0.1:8080: %w", err)
	}
	fmt.Fprintf(out, "The live page is at http://%s/\n", listener.Addr())
	server := &http.Server{Handler: app.Handler(), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	return func() { _ = server.Close() }, nil
}
