//go:build unix

package integration

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream"
)

// specVariable holds the spec of a test binary that was started as a service.
const specVariable = "PANESTREAM_TEST_SERVICE"

// A trap has a process signal itself at an exact step of a commit: the first
// such step after it has read a record whose value is "arm".
type trap struct {
	Signal   syscall.Signal
	Request  kmsg.Key
	Answered bool  // after the broker has acted on the request, rather than before
	Passes   int64 // how many such steps it lets pass
}

// commitSteps are the places in a commit where a trap can be set.
var commitSteps = map[string]trap{
	"before the offsets": {Request: kmsg.TxnOffsetCommit},
	"before the records": {Request: kmsg.Produce},
	"before the commit":  {Request: kmsg.EndTxn},
	"after the commit":   {Request: kmsg.EndTxn, Answered: true},
}

// set has the network call spring once, at the trap's step after arm is called.
func (t trap) set(n *network, spring func() error) (arm func()) {
	var armed atomic.Bool
	var seen atomic.Int64
	hook := func(key kmsg.Key) error {
		if key == t.Request && armed.Load() && seen.Add(1) == t.Passes+1 {
			return spring()
		}
		return nil
	}
	if t.Answered {
		n.onResponse = hook
	} else {
		n.onRequest = hook
	}
	return func() { armed.Store(true) }
}

// serve is the main function of a service. It logs to standard error, and keeps
// its metrics in a file beside its state directory.
func serve(text string) error {
	var s spec
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return err
	}
	n, registry, log := new(network), prometheus.NewRegistry(), slog.NewTextHandler(os.Stderr, nil)
	continued := make(chan os.Signal, 1)
	signal.Notify(continued, syscall.SIGCONT)
	arm := s.Trap.set(n, func() error {
		if s.Trap.Signal != 0 {
			slog.New(log).Info(trapSprung)
			_ = syscall.Kill(os.Getpid(), s.Trap.Signal)
			<-continued // a signal takes a moment to reach every thread
		}
		return nil
	})
	app, err := panestream.New(s.App, s.topology(arm), s.options(n, log, registry)...)
	if err != nil {
		return err
	}
	go func() {
		for range time.Tick(200 * time.Millisecond) {
			_ = prometheus.WriteToTextfile(s.Dir+".metrics", registry) // a test that needs them will say so
		}
	}()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	if s.Rescale {
		arm()
		return app.Rescale(ctx)
	}
	return app.Run(ctx)
}

const trapSprung = "the trap has sprung"
