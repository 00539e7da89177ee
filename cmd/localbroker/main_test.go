package main

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"
)

// The tutorial's test uses the broker; this one has the mistakes.
func TestMistakesNameTheirRemedy(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	stopped, stop := context.WithCancel(t.Context())
	stop()
	for args, want := range map[string]string{
		"-port " + port:                "choose another -port",
		"-port 0 -partitions 0":        "-partitions must be from 1",
		"-port 0 orders -partitions 2": "put flags first",
		"-port 0 orders orders":        `create topic "orders"`,
	} {
		if err := run(stopped, strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("localbroker %s: got %v, want %q", args, err, want)
		}
	}
}
