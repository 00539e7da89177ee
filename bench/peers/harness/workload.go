package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	perMilli = 10   // records per millisecond of event time
	grace    = 2000 // the disorder that every job allows, in milliseconds
	groups   = 1000 // keys after a re-key
	closers  = 64   // closing records per partition
	reach    = 1000 // how far apart the partners of a join may be
)

// A workload describes an input and the job that runs on it. Times are milliseconds.
type workload struct {
	records, keys    int
	size, slide, gap int64
	rekey            bool
	json             bool      // values are JSON objects
	join             bool      // what is summed is each pair of an even and an odd value of a key within reach
	updates          bool      // lesser sums and tombstones may come before a window's final result
	live             bool      // produced in order and in real time, while the job runs
	base             time.Time // event times count from here
}

var workloads = map[string]workload{
	"tumbling": {records: 30e6, keys: 1e4, size: 60e3, slide: 60e3},
	"wide":     {records: 5e6, keys: 1e6, size: 60e3, slide: 60e3},
	"sliding":  {records: 3e6, keys: 1e4, size: 60e3, slide: 5e3},
	"sessions": {records: 3e6, keys: 1e5, gap: 10001},
	"rekey":    {records: 20e6, keys: 1e4, size: 60e3, slide: 60e3, rekey: true},
	"latency":  {records: 5e5, keys: 1e4, size: 1e3, slide: 1e3, live: true},

	"wider":      {records: 5e6, keys: 1e7, size: 600e3, slide: 600e3},
	"sliding120": {records: 3e6, keys: 1e4, size: 60e3, slide: 500},
	"json":       {records: 10e6, keys: 1e4, size: 60e3, slide: 60e3, json: true},
	"early":      {records: 10e6, keys: 1e4, size: 60e3, slide: 60e3, updates: true},
	"join":       {records: 3e6, keys: 1e4, size: 60e3, slide: 60e3, join: true},
}

type event struct {
	key       int32
	at, value int64
}

// events yields the same sequence on every call. All times are even and none is negative.
func (w workload) events() iter.Seq[event] {
	return func(yield func(event) bool) {
		rng := rand.New(rand.NewPCG(1, 2))
		for i := range w.records {
			e := event{key: rng.Int32N(int32(w.keys)), at: int64(i/perMilli) &^ 1, value: 1 + rng.Int64N(1e6)}
			if !w.live {
				e.at = max(0, e.at-2*rng.Int64N(grace/2))
			}
			if !yield(e) {
				return
			}
		}
	}
}

// horizon is later than every event. Windows that start after it hold only closing records.
func (w workload) horizon() int64 { return int64(w.records/perMilli)&^1 + 2 }

func (w workload) record(topic, key string, at, value int64) *kgo.Record {
	data := binary.BigEndian.AppendUint64(nil, uint64(value))
	if w.json {
		data = fmt.Appendf(nil, `{"user":%q,"page":"/shop/items/%d","agent":"Mozilla/5.0 (X11; Linux x86_64)","mobile":%t,"amount":%d}`,
			key, value%5000, value%3 == 0, value)
	}
	return &kgo.Record{
		Topic:     topic,
		Key:       []byte(key),
		Value:     data,
		Timestamp: w.base.Add(time.Duration(at) * time.Millisecond),
	}
}

// produce writes records, in order.
func (w workload) produce(ctx context.Context, brokers string, parts ...iter.Seq[*kgo.Record]) error {
	linger := 100 * time.Millisecond
	if w.live {
		linger = 5 * time.Millisecond
	}
	cl, err := kgo.NewClient(kgo.SeedBrokers(brokers), kgo.ProducerLinger(linger), kgo.MaxBufferedRecords(200_000),
		kgo.ProducerBatchCompression(kgo.Lz4Compression()), kgo.ProducerBatchMaxBytes(64<<10))
	if err != nil {
		return err
	}
	defer cl.Close()
	var failure atomic.Pointer[error]
	done := func(_ *kgo.Record, err error) {
		if err != nil {
			failure.Store(&err)
		}
	}
	for _, part := range parts {
		for record := range part {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			cl.Produce(ctx, record, done)
		}
	}
	if err := cl.Flush(ctx); err != nil {
		return err
	}
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}

// body yields the events as records. It calls before ahead of each.
func (w workload) body(topic string, before func(event)) iter.Seq[*kgo.Record] {
	return func(yield func(*kgo.Record) bool) {
		for e := range w.events() {
			if before(e); !yield(w.record(topic, fmt.Sprintf("user-%07d", e.key), e.at, e.value)) {
				return
			}
		}
	}
}

// closing yields the records that close every window.
func (w workload) closing(topic string) iter.Seq[*kgo.Record] {
	return w.markers(topic, w.horizon()+max(120e3, 2*w.size))
}

// markers yields records of one time for each partition, whose results are not checked.
// Their values, 0 to 63, reach every partition again after a re-key.
func (w workload) markers(topic string, at int64) iter.Seq[*kgo.Record] {
	return func(yield func(*kgo.Record) bool) {
		murmur2 := kgo.StickyKeyPartitioner(nil).ForTopic(topic)
		sent := make([]int64, *partitions)
		for i, left := 0, *partitions*closers; left > 0; i++ {
			key := fmt.Sprintf("close-%d", i)
			if p := murmur2.Partition(&kgo.Record{Key: []byte(key)}, *partitions); sent[p] < closers {
				// A join's come in pairs, since only its results move time on in some peers.
				for first := true; first || w.join && sent[p]%2 == 1; first = false {
					if !yield(w.record(topic, key, at, sent[p])) {
						return
					}
					sent[p]++
					left--
				}
			}
		}
	}
}

// load fills the topic unless an earlier run has done so.
func (w workload) load(ctx context.Context, adm *kadm.Client, brokers, topic string) error {
	var have int64
	ends, _ := adm.ListEndOffsets(ctx, topic)
	ends.Each(func(o kadm.ListedOffset) { have += max(0, o.Offset) })
	if have == int64(w.records+*partitions*closers) {
		return nil
	}
	if err := createTopic(ctx, adm, topic); err != nil {
		return fmt.Errorf("%w (delete a half-loaded topic first)", err)
	}
	return w.produce(ctx, brokers, w.body(topic, func(event) {}), w.closing(topic))
}

func createTopic(ctx context.Context, adm *kadm.Client, topic string) error {
	_, err := adm.CreateTopic(ctx, int32(*partitions), 1, map[string]*string{"retention.ms": new("-1")}, topic)
	if err != nil {
		return fmt.Errorf("create %s: %w", topic, err)
	}
	time.Sleep(500 * time.Millisecond) // let the partitions get their leaders
	return nil
}
