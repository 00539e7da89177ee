package kafka

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/kafkatest"
)

func TestOnlyABrokerThatTurnsConnectionsAwayHasThemSpaced(t *testing.T) {
	now := time.Unix(100, 0)
	d := &dialPacer{now: func() time.Time { return now }}
	after := func(pause time.Duration, err error) time.Duration {
		now = now.Add(pause)
		d.OnBrokerConnect(kgo.BrokerMetadata{}, 0, nil, err)
		d.pacing()
		return d.spacing
	}
	got := []time.Duration{
		after(0, &net.OpError{Op: "dial", Err: io.EOF}), after(0, kerr.SaslAuthenticationFailed), after(0, context.Canceled),
		after(0, io.EOF), after(0, io.EOF), after(time.Second, io.EOF), after(calmAfter, nil), after(1, nil),
	}
	if want := []time.Duration{0, 0, 0, leastSpacing, leastSpacing, 2 * leastSpacing, 2 * leastSpacing, 0}; !slices.Equal(got, want) {
		t.Errorf("the spacings are %v, want %v", got, want)
	}
}

func TestProducersConnectUnderALimitOnLogins(t *testing.T) {
	fake, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.EnableSASL(), kfake.Superuser("PLAIN", "user", "secret"))
	noError(t, err)
	t.Cleanup(fake.Close)
	// Each attempt counts, so a client that only tries again never gets in.
	var last time.Time
	fake.ControlKey(kmsg.SASLAuthenticate.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		fake.KeepControl()
		since := time.Since(last)
		if last = time.Now(); since > 40*time.Millisecond {
			return nil, nil, false
		}
		resp := r.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		resp.ErrorCode, resp.ErrorMessage = kerr.SaslAuthenticationFailed.Code, new("[1f]: Too many connects")
		return resp, nil, true
	})
	c := connect(t, fake.ListenAddrs()[0], "group", 1<<20, func(cfg *Config) {
		cfg.Options = append(cfg.Options, kgo.SASL(plain.Auth{User: "user", Pass: "secret"}.AsMechanism()))
	})
	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
	defer cancel()
	var workers sync.WaitGroup
	for n := range 8 {
		workers.Go(func() {
			for {
				p, err := c.Producer(ctx, cluster.ProducerSpec{ID: fmt.Sprint(n), MaxBatchBytes: func(string) int { return 1 << 20 }})
				if err == nil {
					p.Close()
					return
				} else if cluster.Fatal(err) || ctx.Err() != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	workers.Wait()
}
