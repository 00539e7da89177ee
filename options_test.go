package panestream_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func countIn(kind window.Kind) *topology.Builder {
	b := topology.New()
	words := topology.From(b, topology.NewTopic("in", codec.String, codec.String), watermark.Monotonic())
	topology.Aggregate(topology.Window(words, kind), "counts", topology.Count[string]()).To(topology.NewTopic("out", codec.String, codec.Int64))
	return b
}

// unused is for applications that are never run.
var unused = panestream.Brokers("broker.invalid:9092")

func TestNewReportsEveryMistakeAtOnce(t *testing.T) {
	_, err := panestream.New("no spaces", countIn(window.Fixed(time.Minute)),
		panestream.Workers(0), panestream.MemoryBudget(256), panestream.Logger(nil), panestream.InstanceID("a/b"), panestream.Option{},
		panestream.OnBadRecord(panestream.Stop, "typo"), panestream.BatchBetween(time.Unix(2, 0), time.Unix(1, 0)), panestream.MicroBatches(time.Hour))
	for _, want := range []string{"application id", "Brokers(", "Workers", "MemoryBudget", "Logger", "InstanceID", `"typo"`, "BatchBetween", "MicroBatches"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s is not named in: %v", want, err)
		}
	}
	if _, err := panestream.New("app", nil, unused); err == nil {
		t.Error("a nil topology was accepted")
	}
}

func TestAWindowThatFiresOnlyAtTheEndNeedsABatch(t *testing.T) {
	if _, err := panestream.New("app", countIn(window.Global()), unused); err == nil {
		t.Error("it was accepted for a continuous run")
	}
	if _, err := panestream.New("app", countIn(window.Global()), unused, panestream.Batch()); err != nil {
		t.Error(err)
	}
}

func TestClientOptionsThatBreakAGuaranteeAreRefused(t *testing.T) {
	refused := func(option kgo.Opt) error {
		_, err := panestream.New("app", countIn(window.Fixed(time.Minute)), unused, panestream.ClientOptions(option))
		return err
	}
	for i, option := range []kgo.Opt{
		nil, kgo.TransactionalID("mine"), kgo.DisableIdempotentWrite(), kgo.RequiredAcks(kgo.LeaderAck()),
		kgo.RecordPartitioner(kgo.RoundRobinPartitioner()), kgo.ConsumerGroup("other"), kgo.FetchIsolationLevel(kgo.ReadUncommitted()),
		kgo.AllowAutoTopicCreation(), kgo.MaxBufferedBytes(1 << 20), kgo.WithContext(context.Background()), kgo.ProducerBatchMaxBytes(2000),
	} {
		if refused(option) == nil {
			t.Errorf("option %d was accepted", i)
		}
	}
	for _, option := range []kgo.Opt{kgo.ClientID("mine"), kgo.ProducerBatchCompression(kgo.ZstdCompression()), kgo.DialTimeout(time.Second)} {
		if err := refused(option); err != nil {
			t.Error(err)
		}
	}
}
