package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// receiptsTopic holds a record for each dead letter that was sent back. A group's
// offsets would not do: they expire, and cannot tell which letters a filter passed over.
func receiptsTopic(appID string) string { return plan.DeadLetterTopic(appID) + "-sent" }

// defaultMaxMessageBytes stands in for a topic's limit if that cannot be read.
const defaultMaxMessageBytes = 1048588

// A transaction carries at most this much.
const (
	batchLetters = 1000
	batchBytes   = 8 << 20
)

// A post sends dead letters back, each in one transaction with its receipt.
type post struct {
	*cluster
	console  *console
	letters  kadm.TopicDetail
	receipts string
	producer *kgo.Client
	limits   sync.Map // of each topic's max.message.bytes, as an int32

	batch   []letter
	records []*kgo.Record
	bytes   int
}

// receipt names a letter. The topic's id tells it from one in a topic that was created again.
func (p *post) receipt(r *kgo.Record) string {
	return fmt.Sprintf("panestream/1 %s %d %d", p.letters.ID, r.Partition, r.Offset)
}

// open takes over the transactional id, which fences any other run.
func (p *post) open(ctx context.Context) (err error) {
	step, cancel := p.step(ctx)
	defer cancel()
	if _, err := p.topic(ctx, p.receipts); err != nil {
		settings := map[string]*string{"cleanup.policy": new("delete"), "retention.ms": new("-1"), "retention.bytes": new("-1")}
		replicas := int16(p.letters.Partitions.NumReplicas())
		if _, err := p.admin.CreateTopic(step, 1, replicas, settings, p.receipts); err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return fmt.Errorf("create topic %s: %w", p.receipts, err)
		}
		if err := p.await(ctx, "topic "+p.receipts+" is ready", func(ctx context.Context) bool {
			_, err := p.list(ctx, p.admin.ListEndOffsets, p.receipts)
			return err == nil
		}); err != nil {
			return err
		}
	}
	p.producer, err = p.takeOver(ctx)
	return err
}

// takeOver returns a new producer, which fences every earlier one and aborts what it left open.
func (p *post) takeOver(ctx context.Context) (*kgo.Client, error) {
	producer, err := p.connection.open(ctx, p.console, kgo.TransactionalID(p.receipts),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerBatchMaxBytesFn(p.limit))
	if err != nil {
		return nil, err
	}
	ctx, cancel := p.step(ctx)
	defer cancel()
	if _, _, err := producer.ProducerID(ctx); err != nil {
		producer.Close()
		return nil, fmt.Errorf("take over transactional id %s: %w", p.receipts, err)
	}
	return producer, nil
}

func (p *post) readReceipts(ctx context.Context) (map[string]bool, error) {
	sent := map[string]bool{}
	if _, err := p.topic(ctx, p.receipts); err != nil && exitCode(err) == exitNotFound && p.producer == nil {
		return sent, nil
	}
	err := p.scan(ctx, p.receipts, position{}, false, func(r *kgo.Record) error {
		sent[string(r.Key)] = true
		return nil
	})
	return sent, err
}

// add queues the record as it was before it became a dead letter.
func (p *post) add(ctx context.Context, l letter, r *kgo.Record) error {
	back := &kgo.Record{Topic: l.Source.Topic, Partition: l.Source.Partition, Key: r.Key, Value: r.Value, Timestamp: time.UnixMilli(l.Source.Timestamp)}
	if value, ok := wire.Rewrap(header(r, wire.HeaderEnvelope), r.Value); ok {
		back.Value = value
	}
	for _, h := range r.Headers {
		if !strings.HasPrefix(h.Key, wire.DeadLetterPrefix) {
			back.Headers = append(back.Headers, h)
		}
	}
	p.learnLimit(ctx, back.Topic)
	p.batch = append(p.batch, l)
	p.records = append(p.records, back, &kgo.Record{Topic: p.receipts, Key: []byte(p.receipt(r)), Value: []byte{}})
	if p.bytes += len(r.Key) + len(r.Value); len(p.batch) < batchLetters && p.bytes < batchBytes {
		return nil
	}
	return p.flush(ctx)
}

// learnLimit lets a record that fitted its topic once fit the client's batches too.
func (p *post) learnLimit(ctx context.Context, topic string) {
	if _, known := p.limits.LoadOrStore(topic, int32(defaultMaxMessageBytes)); known {
		return
	}
	ctx, cancel := p.step(ctx)
	defer cancel()
	described, _ := p.admin.DescribeTopicConfigs(ctx, topic)
	for _, settings := range described {
		for _, s := range settings.Configs {
			if n, err := strconv.ParseInt(s.MaybeValue(), 10, 32); s.Key == "max.message.bytes" && err == nil {
				p.limits.Store(topic, int32(min(n, 2*batchBytes)))
			}
		}
	}
}

func (p *post) limit(topic string) int32 {
	limit, _ := p.limits.LoadOrStore(topic, int32(defaultMaxMessageBytes))
	return limit.(int32)
}

// flush commits what is queued, and only then prints it as sent.
func (p *post) flush(ctx context.Context) error {
	if len(p.batch) == 0 {
		return nil
	}
	// An interrupt waits for the transaction: one left open would hold up every reader of the topic.
	ctx = context.WithoutCancel(ctx)
	if err := p.producer.BeginTransaction(); err != nil {
		return err
	}
	if err := p.write(ctx); err != nil {
		return fmt.Errorf("%w; only the letters shown as sent were sent", err)
	}
	if err := p.end(ctx, kgo.TryCommit); err != nil {
		return fmt.Errorf("commit: %w; it is safe to run this again", err)
	}
	for _, l := range p.batch {
		l.print(p.console)
	}
	p.batch, p.records, p.bytes = nil, nil, 0
	return p.console.failed
}

// write sends the queued records, or else aborts the transaction. If even that
// fails, it times out. ProduceSync would not do: whatever its context says, it
// waits for ever for a record that the broker may have stored.
func (p *post) write(ctx context.Context) error {
	failures := make(chan error, len(p.records))
	for _, r := range p.records {
		p.producer.Produce(ctx, r, func(r *kgo.Record, err error) {
			if err != nil {
				failures <- fmt.Errorf("write to %s/%d: %w", r.Topic, r.Partition, err)
			}
		})
	}
	step, cancel := p.step(ctx)
	defer cancel()
	if err := p.producer.Flush(step); err != nil {
		// A producer with records in flight must not end its own transaction.
		if successor, err := p.takeOver(ctx); err == nil {
			successor.Close()
		}
		return fmt.Errorf("wait for Kafka to acknowledge the letters: %w", err)
	}
	if len(failures) == 0 {
		return nil
	}
	_ = p.end(ctx, kgo.TryAbort)
	return <-failures
}

func (p *post) end(ctx context.Context, how kgo.TransactionEndTry) error {
	ctx, cancel := p.step(ctx)
	defer cancel()
	return p.producer.EndTransaction(ctx, how)
}
