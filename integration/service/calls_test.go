package service_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

type record = processor.Record[string, string]

func TestCallsRunUpToTheLimitInEachKeysOrder(t *testing.T) {
	const limit, keys, each = 6, 20, 10
	k := kafkatest.New(t)
	in, out := k.Topic("in", 3), k.Topic("out", 1)
	var records []*kgo.Record
	for n := range keys * each {
		records = append(records, kafkatest.Record(in, 0, fmt.Sprint("k", n%keys), fmt.Sprint(n/keys), time.Time{}))
	}
	k.ProduceByKey(records...)

	var running, tooMany atomic.Int32
	var failed sync.Map
	full := make(chan struct{})
	fill := sync.OnceFunc(func() { close(full) })
	b := topology.New()
	topology.Call(topology.From(b, text(in), watermark.Bounded(time.Minute)), func(ctx context.Context, r record) (string, error) {
		defer running.Add(-1)
		if n := running.Add(1); n > limit {
			tooMany.Add(1)
		} else if n == limit {
			fill()
		}
		select {
		case <-full: // no call returns until the limit has been reached once
		case <-ctx.Done():
			return "", ctx.Err()
		}
		if _, again := failed.LoadOrStore(r.Source, true); !again && r.Source.Offset%7 == 0 {
			return "", fmt.Errorf("busy at %d", r.Source.Offset)
		}
		return r.Value, nil
	}, topology.Concurrency(limit), topology.Retries(1, time.Millisecond), topology.CallTimeout(kafkatest.Patience)).To(text(out))
	stop := start(t, newApp(t, k, b))
	reader := k.Read(out)
	reader.Await(keys * each)
	stop()

	byKey := map[string]string{}
	for _, r := range reader.Drain() {
		byKey[string(r.Key)] += string(r.Value)
	}
	for key, values := range byKey {
		if values != "0123456789" {
			t.Errorf("key %s has %s", key, values)
		}
	}
	if len(byKey) != keys || tooMany.Load() > 0 {
		t.Errorf("%d keys; %d calls were past the limit", len(byKey), tooMany.Load())
	}
}

func TestATaskThatWaitsForACallHoldsNoOtherBack(t *testing.T) {
	const each = 2000
	k := kafkatest.New(t)
	in, out := k.Topic("in", 2), k.Topic("out", 1)
	produce := func(partition int32, value string) {
		var records []*kgo.Record
		for range each {
			records = append(records, kafkatest.Record(in, partition, fmt.Sprint("k", len(records)%8), value, time.Time{}))
		}
		k.Produce(records...)
	}
	var waiting atomic.Bool
	answered := make(chan struct{})
	b := topology.New()
	topology.Call(topology.From(b, text(in), watermark.Bounded(time.Minute)), func(ctx context.Context, r record) (string, error) {
		if r.Value == "slow" {
			waiting.Store(true)
			select {
			case <-answered:
			case <-ctx.Done():
			}
		}
		return r.Value, ctx.Err()
	}, topology.CallTimeout(time.Hour)).To(text(out))
	produce(0, "slow")
	start(t, newApp(t, k, b, panestream.Workers(1)))
	kafkatest.Eventually(t, "a slow call is made", waiting.Load)
	produce(1, "quick")
	reader := k.Read(out)
	reader.Await(each)
	close(answered)
	if got := reader.Await(2 * each); string(got[each-1].Value) != "quick" || string(got[each].Value) != "slow" {
		t.Fatalf("the results change over at %v", kafkatest.Lines(got[each-1:each+1]))
	}
}

func TestAStopEndsACallAndTheNextRunRepeatsIt(t *testing.T) {
	k := kafkatest.New(t)
	in, out := k.Topic("in", 1), k.Topic("out", 1)
	var entered, left atomic.Int32
	b := topology.New()
	topology.Call(topology.From(b, text(in), watermark.Bounded(time.Minute)), func(ctx context.Context, r record) (string, error) {
		if r.Value == "slow" && entered.Add(1) == 1 {
			<-ctx.Done()
			left.Add(1)
		}
		return r.Value, ctx.Err()
	}, topology.CallTimeout(time.Hour)).To(text(out))
	app, reader := newApp(t, k, b), k.Read(out)
	stop := start(t, app)
	k.Produce(kafkatest.Record(in, 0, "a", "quick", time.Time{}))
	reader.Await(1)
	k.Produce(kafkatest.Record(in, 0, "a", "slow", time.Time{}), kafkatest.Record(in, 0, "a", "behind", time.Time{}))
	kafkatest.Eventually(t, "the slow call is made", func() bool { return entered.Load() == 1 })
	if stop(); left.Load() != 1 || len(reader.Drain()) != 1 {
		t.Fatalf("after Run, %d calls have returned and the results are %v", left.Load(), kafkatest.Lines(reader.Drain()))
	}
	stop = start(t, app)
	reader.Await(3)
	stop()
	if got := kafkatest.Lines(reader.Drain()); !slices.Equal(got, []string{"a=quick", "a=slow", "a=behind"}) {
		t.Fatalf("the results are %v", got)
	}
}
