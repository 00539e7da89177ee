// Package kafka is a [cluster.Cluster] on real brokers. franz-go is the
// transport and the transactional producer. Fetching and group membership are
// raw requests, so that records are decoded in place, every response is a proof
// of how far the log reaches, and one budget bounds what is fetched.
package kafka

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/redact"
)

// requestTimeout bounds the calls that the runtime tries again by itself.
const requestTimeout = 10 * time.Second

// Config describes an instance's connection.
type Config struct {
	Options           []kgo.Opt // brokers, security, and the user's own
	Group             string
	InstanceID        string
	Rack              string        // to be read from, if a replica is there
	SessionTimeout    time.Duration // also the transaction timeout
	ReplicationFactor int16         // -1 for the broker's default
	FetchBytes        int64
	// FetchPause is the least time between fetches that find every partition
	// caught up. It gathers a trickle of records into fewer requests.
	FetchPause time.Duration
	Now        func() int64
	Logger     *slog.Logger
}

// A Client is one instance's connection.
type Client struct {
	cfg     Config
	kgo     *kgo.Client
	fetcher *fetcher
	dialer  *dialPacer
	// connecting is held while a producer is made, if connections are being paced.
	connecting chan struct{}
	// throttle has every pause, and writeThrottle those of the producers.
	throttle, writeThrottle throttle
}

var _ cluster.Cluster = (*Client)(nil)

// NewClient returns a client, which connects when it is first used.
func NewClient(cfg Config) (*Client, error) {
	cfg.Logger = redact.Logger(cfg.Logger)
	c := &Client{cfg: cfg, connecting: make(chan struct{}, 1), throttle: throttle{now: cfg.Now}, writeThrottle: throttle{now: cfg.Now}}
	var err error
	if c.dialer, err = newDialPacer(cfg.Options); err == nil {
		c.kgo, err = kgo.NewClient(c.options(c.dialer.options(false)...)...)
	}
	if err != nil {
		return nil, fmt.Errorf("configuring the Kafka client: %w", err)
	}
	c.fetcher = newFetcher(c)
	return c, nil
}

// options returns defaults, then the user's options, then those that must hold.
func (c *Client) options(required ...kgo.Opt) []kgo.Opt {
	return slices.Concat([]kgo.Opt{
		kgo.ClientID(c.cfg.Group),
		kgo.WithLogger(clientLogger{c.cfg.Logger}),
		kgo.DisableClientMetrics(),
		kgo.WithHooks(&c.throttle),
		kgo.RetryBackoffFn(func(tries int) time.Duration { return min(10*time.Millisecond<<min(tries, 7), time.Second) }),
		kgo.ConcurrentTransactionsBackoff(5 * time.Millisecond),
		// A broker that is shutting down hangs up just as one that wants TLS does.
		kgo.AlwaysRetryEOF(),
		// As fast as lz4, without the megabytes that each lz4 writer keeps.
		kgo.ProducerBatchCompression(kgo.SnappyCompression()),
	}, c.cfg.Options, required)
}

// Close ends every connection. Producers are closed by those who made them.
func (c *Client) Close() {
	c.fetcher.close()
	c.kgo.Close()
}

// clientLogger passes franz-go's warnings on at debug level: the runtime
// reports the failures that matter in its own words.
type clientLogger struct{ log *slog.Logger }

func (l clientLogger) Level() kgo.LogLevel {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		return kgo.LogLevelWarn
	}
	return kgo.LogLevelNone
}

func (l clientLogger) Log(_ kgo.LogLevel, msg string, keyvals ...any) {
	l.log.Debug("franz-go: "+msg, keyvals...)
}
