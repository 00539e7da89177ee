package kafka

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/cluster"
)

const (
	leastSpacing = 25 * time.Millisecond
	mostSpacing  = 500 * time.Millisecond
	// calmAfter is how long without a refusal ends the pacing.
	calmAfter = 30 * time.Second
)

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// A dialPacer spaces the connections of all of an instance's clients, once a broker has
// turned one away. Platforms limit connections or logins a second, and clients
// that all try again at once would stay over the limit.
type dialPacer struct {
	dial dialFunc
	now  func() time.Time
	// queue is held by the producer whose turn it is to connect.
	queue chan struct{}

	mu                  sync.Mutex
	spacing             time.Duration
	openedAt, refusedAt time.Time
	widenedAt           time.Time
}

// newDoor dials as the options would, with their TLS or their own dialer.
func newDialPacer(options []kgo.Opt) (*dialPacer, error) {
	template, err := kgo.NewClient(append([]kgo.Opt{kgo.DisableClientMetrics()}, options...)...)
	if err != nil {
		return nil, err
	}
	defer template.Close()
	dial, ok := template.OptValue(kgo.Dialer).(dialFunc)
	if !ok {
		return nil, errors.New("this version of franz-go does not give out its dialer")
	}
	return &dialPacer{dial: dial, now: time.Now, queue: make(chan struct{}, 1)}, nil
}

// options route a client through the pacer. The instance's own client does not
// queue behind the producers, because its heartbeats would wait with it.
func (d *dialPacer) options(queues bool) []kgo.Opt {
	return []kgo.Opt{kgo.DialTLSConfig(nil), kgo.WithHooks(d), kgo.Dialer(func(ctx context.Context, network, address string) (net.Conn, error) {
		if err := d.await(ctx, queues); err != nil {
			return nil, err
		}
		return d.dial(ctx, network, address)
	})}
}

func (d *dialPacer) await(ctx context.Context, queues bool) error {
	if !d.pacing() {
		return nil
	}
	if queues {
		select {
		case d.queue <- struct{}{}:
			defer func() { <-d.queue }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	d.mu.Lock()
	wait := d.spacing - d.now().Sub(d.openedAt)
	d.mu.Unlock()
	if wait > 0 && !sleep(ctx, wait) {
		return ctx.Err()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.openedAt = d.now()
	return nil
}

func (d *dialPacer) pacing() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.now().Sub(d.refusedAt) > calmAfter {
		d.spacing = 0
	}
	return d.spacing > 0
}

// OnBrokerConnect implements [kgo.HookBrokerConnect]. A broker that is down does
// not count: it must not slow the way to those that take over from it.
func (d *dialPacer) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, conn net.Conn, err error) {
	op, _ := errors.AsType[*net.OpError](err)
	down := conn == nil && op != nil && op.Op == "dial"
	ours := errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, kgo.ErrClientClosed)
	if err == nil || down || ours || errors.Is(err, kerr.UnsupportedVersion) || cluster.Fatal(explain("connecting", err)) {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// Connections that were turned away together are one sign.
	if d.refusedAt = d.now(); d.refusedAt.Sub(d.widenedAt) > 2*max(d.spacing, leastSpacing) {
		d.spacing, d.widenedAt = min(max(2*d.spacing, leastSpacing), mostSpacing), d.refusedAt
	}
}
