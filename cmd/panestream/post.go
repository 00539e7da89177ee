package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/plan"
)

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
	provided map[string]int32 // the partitions that topics are known to have
	limits   sync.Map         // of each topic's max.message.bytes, as an int32

	addresses addresses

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
	if err := p.provide(ctx, p.receipts, 1); err != nil {
		return err
	}
	p.producer, err = p.takeOver(ctx)
	return err
}

// create asks for a topic that keeps its records for ever. Where a policy forbids
// that, it takes the settings of the dead letters' topic, which have passed the same policy.
func (p *post) create(ctx context.Context, topic string, partitions int32) error {
	settings := map[string]*string{
		"cleanup.policy": new("delete"), "retention.ms": new("-1"), "retention.bytes": new("-1"), "max.message.bytes": new(strconv.Itoa(batchBytes)),
	}
	replicas := int16(p.letters.Partitions.NumReplicas())
	_, refusal := p.admin.CreateTopic(ctx, partitions, replicas, settings, topic)
	if !errors.Is(refusal, kerr.PolicyViolation) && !errors.Is(refusal, kerr.InvalidConfig) {
		return refusal
	}
	described, err := p.admin.DescribeTopicConfigs(ctx, p.letters.Topic)
	if err != nil || len(described) == 0 || described[0].Err != nil {
		return refusal
	}
	clear(settings)
	for _, s := range described[0].Configs {
		if s.Source == kmsg.ConfigSourceDynamicTopicConfig {
			settings[s.Key] = s.Value
		}
	}
	_, err = p.admin.CreateTopic(ctx, partitions, replicas, settings, topic)
	return err
}

// provide sees to it that a topic exists, keeps its records, and has at least so many partitions.
func (p *post) provide(ctx context.Context, topic string, partitions int32) error {
	if p.provided[topic] >= partitions {
		return nil
	}
	step, cancel := p.step(ctx)
	defer cancel()
	if existing, err := p.topic(ctx, topic); err != nil {
		if err := p.create(step, topic, partitions); err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return fmt.Errorf("create topic %s: %w; or have it created with %d partitions, to keep records as long as the dead letters' topic does", topic, err, partitions)
		}
	} else if len(existing.Partitions) < int(partitions) {
		if grown, err := p.admin.UpdatePartitions(step, int(partitions), topic); cmp.Or(err, grown.Error()) != nil {
			return fmt.Errorf("give topic %s %d partitions: %w", topic, partitions, cmp.Or(err, grown.Error()))
		}
	}
	p.provided[topic] = partitions
	return p.await(ctx, "topic "+topic+" is ready", func(ctx context.Context) bool {
		ends, err := p.list(ctx, p.admin.ListEndOffsets, topic)
		return err == nil && len(ends[topic]) >= int(partitions)
	})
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

// add queues the record that sends a letter back.
func (p *post) add(ctx context.Context, l letter, r *kgo.Record) error {
	l.back = plan.Readdress(p.addresses.appID, p.addresses.generation, l.back, p.addresses.partitions)
	if err := p.provide(ctx, l.back.Topic, l.back.Tasks); err != nil {
		return err
	}
	back := &kgo.Record{Topic: l.back.Topic, Partition: l.back.Index, Key: l.back.Key, Value: l.back.Value, Timestamp: time.UnixMilli(l.back.Timestamp)}
	for _, h := range l.back.Headers {
		back.Headers = append(back.Headers, kgo.RecordHeader(h))
	}
	p.learnLimit(ctx, back.Topic)
	p.batch = append(p.batch, l)
	p.records = append(p.records, back, &kgo.Record{Topic: p.receipts, Key: []byte(p.receipt(r)), Value: []byte{}})
	if p.bytes += len(back.Key) + len(back.Value); len(p.batch) < batchLetters && p.bytes < batchBytes {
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
	// A rescale that starts after this check finds the records, and finishes them before it moves anything.
	if slices.ContainsFunc(p.batch, func(l letter) bool { return plan.OwnsTopic(p.addresses.appID, l.back.Topic) }) {
		if err := p.addresses.confirm(ctx, p.cluster); err != nil {
			_ = p.end(ctx, kgo.TryAbort)
			return fmt.Errorf("%w; only the letters shown as sent were sent", err)
		}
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
