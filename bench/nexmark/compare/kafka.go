package main

import (
	"context"
	"encoding/binary"
	"log"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/bench/nexmark"
	"github.com/panestream/panestream/codec"
)

// A cluster holds the topics of one run, whose names share a prefix.
type cluster struct {
	client *kgo.Client
	admin  *kadm.Client
	prefix string
	inputs []string
}

func connect(prefix string) (*cluster, error) {
	client, err := kgo.NewClient(kgo.SeedBrokers(*brokers), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ProducerBatchCompression(kgo.Lz4Compression()), kgo.ProducerLinger(50*time.Millisecond), kgo.MetadataMinAge(100*time.Millisecond))
	return &cluster{client: client, admin: kadm.NewClient(client), prefix: prefix}, err
}

func (c *cluster) close() {
	c.delete(c.inputs...)
	c.client.Close()
}

func (c *cluster) name(topic string) string { return c.prefix + "-" + topic }

func (c *cluster) create(ctx context.Context, topic string) (name string, err error) {
	_, err = c.admin.CreateTopic(ctx, int32(*partitions), -1, map[string]*string{"retention.ms": new("-1")}, c.name(topic))
	return c.name(topic), err
}

func (c *cluster) delete(names ...string) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if _, err := c.admin.DeleteTopics(ctx, names...); err != nil {
		log.Printf("the topics %v are left behind: %v", names, err)
	}
}

// load spreads the records that fill gives over the partitions of a new topic.
func (c *cluster) load(ctx context.Context, topic string, fill func(send func(*kgo.Record)) error) error {
	name, err := c.create(ctx, topic)
	if err != nil {
		return err
	}
	c.inputs = append(c.inputs, name)
	sent, promise := 0, kgo.AbortingFirstErrPromise(c.client)
	if err := fill(func(r *kgo.Record) {
		r.Topic, r.Partition = name, int32(sent%*partitions)
		sent++
		c.client.Produce(ctx, r, promise.Promise())
	}); err != nil {
		return err
	}
	return promise.Err()
}

func (c *cluster) loadEvents(ctx context.Context, topic string, n int64) error {
	values := codec.JSON[nexmark.Event]()
	return c.load(ctx, topic, func(send func(*kgo.Record)) error {
		for e := range nexmark.Generate(1, n, time.Date(2024, 2, 28, 12, 0, 0, 0, time.UTC), *apart) {
			value, err := values.Append(nil, e)
			if err != nil {
				return err
			}
			send(&kgo.Record{Value: value, Timestamp: e.Time()})
		}
		return nil
	})
}

func (c *cluster) loadSide(ctx context.Context, topic string) error {
	return c.load(ctx, topic, func(send func(*kgo.Record)) error {
		for key := range int64(nexmark.SideRows) {
			send(&kgo.Record{Key: binary.BigEndian.AppendUint64(nil, uint64(key)), Value: []byte(nexmark.SideValue(key))})
		}
		return nil
	})
}

// read shows each committed record of a topic that is no longer written.
func (c *cluster) read(ctx context.Context, topic string, each func(key, value []byte)) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	listed, err := c.admin.ListEndOffsets(ctx, topic)
	if err == nil {
		err = listed.Error()
	}
	if err != nil {
		return err
	}
	ends := map[int32]int64{}
	listed.Each(func(o kadm.ListedOffset) {
		if o.Offset > 0 {
			ends[o.Partition] = o.Offset
		}
	})
	reader, err := kgo.NewClient(kgo.SeedBrokers(*brokers), kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords())
	if err != nil {
		return err
	}
	defer reader.Close()
	for len(ends) > 0 {
		fetches := reader.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return err
		}
		for r := range fetches.RecordsAll() {
			if !r.Attrs.IsControl() {
				each(r.Key, r.Value)
			}
			if r.Offset+1 >= ends[r.Partition] {
				delete(ends, r.Partition)
			}
		}
	}
	return nil
}
