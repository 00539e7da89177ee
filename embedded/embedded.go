// Package embedded runs a Kafka broker inside the process, for demos and tests.
//
// The broker speaks Kafka's protocol on a loopback port, with consumer groups
// and transactions, and keeps everything in memory. It is franz-go's kfake, not
// Apache Kafka: it never compacts or expires a topic, checks no credentials, and
// accepts some requests that Kafka refuses. Do not use it in production.
//
// The program cmd/localbroker runs it as a process of its own.
package embedded

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// never is the cleaner's interval. kfake's compaction ignores open transactions,
// so it could drop a committed value in favour of one that is then aborted.
const never = 100 * 365 * 24 * time.Hour

// A Broker is a running in-process broker. It is safe for concurrent use.
type Broker struct {
	cluster *kfake.Cluster
	addr    string
	close   sync.Once
}

// An Option changes how a broker starts.
type Option interface{ apply(*config) }

type config struct{ port int }

type portOption int

func (p portOption) apply(c *config) { c.port = int(p) }

// Port makes the broker listen on this loopback port instead of a free one.
func Port(port int) Option { return portOption(port) }

// Start starts a broker with no topics. The caller must close it.
func Start(opts ...Option) (*Broker, error) {
	var c config
	for _, opt := range opts {
		opt.apply(&c)
	}
	cluster, err := kfake.NewCluster(
		kfake.Ports(c.port),
		kfake.DefaultNumPartitions(1),
		kfake.GroupMinSessionTimeout(100*time.Millisecond),
		kfake.BrokerConfigs(map[string]string{
			"log.cleaner.backoff.ms":     strconv.FormatInt(never.Milliseconds(), 10),
			"default.replication.factor": "1",
		}),
	)
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	cluster.ControlKey(kmsg.Fetch.Int16(), limitByPartition)
	return &Broker{cluster: cluster, addr: cluster.ListenAddrs()[0]}, nil
}

// limitByPartition applies a fetch's limit to each partition in place of the whole, and leaves the answer to kfake.
// When the whole is full, kfake does not say which of the last partition's records were aborted, so they would be read as committed.
func limitByPartition(request kmsg.Request) (_ kmsg.Response, _ error, handled bool) { //nolint:revive // kfake's signature
	if fetch, ok := request.(*kmsg.FetchRequest); ok {
		for _, topic := range fetch.Topics {
			for i := range topic.Partitions {
				topic.Partitions[i].PartitionMaxBytes = min(topic.Partitions[i].PartitionMaxBytes, fetch.MaxBytes)
			}
		}
		fetch.MaxBytes = math.MaxInt32
	}
	return nil, nil, false
}

// Addr returns the broker's address, such as "127.0.0.1:40213".
func (b *Broker) Addr() string { return b.addr }

// CreateTopics creates topics that each have this many partitions. It fails if
// one exists already.
func (b *Broker) CreateTopics(partitions int32, topics ...string) error {
	if partitions < 1 {
		return fmt.Errorf("create topics %q: a topic needs at least 1 partition, not %d", topics, partitions)
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(b.addr), kgo.RequestRetries(0))
	if err != nil {
		return fmt.Errorf("create topics %q: %w", topics, err)
	}
	defer client.Close()
	forEver := map[string]*string{"retention.ms": new("-1")} // as they are, here
	for _, topic := range topics {
		if _, err := kadm.NewClient(client).CreateTopic(context.Background(), partitions, 1, forEver, topic); err != nil {
			return fmt.Errorf("create topic %q: %w", topic, err)
		}
	}
	return nil
}

// Close stops the broker and drops its data. Further calls do nothing.
func (b *Broker) Close() { b.close.Do(b.cluster.Close) }
