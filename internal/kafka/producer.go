package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A producer writes one worker's transactions.
type producer struct {
	cfg      Config
	fetcher  *fetcher
	spec     cluster.ProducerSpec
	kgo      *kgo.Client
	implicit bool // KIP-890 v2: a write adds its partition to the transaction

	open     bool
	openedAt int64
	id       int64 // with epoch, the identity under which the offsets were sent
	epoch    int16
	buffered recordSlab
	promise  func(*kgo.Record, error)
	promised sync.WaitGroup // the records whose promises have yet to run
	failure  atomic.Pointer[error]
	ends     map[wire.Partition]int64

	throttle   *throttle
	compressor *fittingCompressor
	batched    map[wire.Partition]int // bytes that are buffered for the oversized topics
}

// Producer implements [cluster.Cluster].
func (c *Client) Producer(ctx context.Context, spec cluster.ProducerSpec) (cluster.Producer, error) {
	if c.dialer.pacing() { // together, they would all time out half connected
		select {
		case c.connecting <- struct{}{}:
			defer func() { <-c.connecting }()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	features, err := kmsg.NewPtrApiVersionsRequest().RequestWith(ctx, c.kgo)
	if err != nil {
		return nil, explain("asking for the broker's features", err)
	}
	p := &producer{cfg: c.cfg, fetcher: c.fetcher, spec: spec, throttle: &c.writeThrottle, ends: map[wire.Partition]int64{}}
	p.implicit = slices.ContainsFunc(features.FinalizedFeatures, func(f kmsg.ApiVersionsResponseFinalizedFeature) bool {
		return f.Name == "transaction.version" && f.MaxVersionLevel >= 2
	})
	// Version 5 of TxnOffsetCommit announces KIP-890 v2, and without it franz-go
	// keeps to v1 as well. Version 6 names topics by id.
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.TxnOffsetCommit.Int16(), 4)
	if p.implicit {
		versions.SetMaxKeyVersion(kmsg.TxnOffsetCommit.Int16(), 5)
	}
	p.promise = func(r *kgo.Record, err error) {
		p.settle(r, err)
		p.promised.Done()
	}
	maxRequest := c.maxRequest()
	options := c.dialer.options(true)
	if len(spec.Oversized) > 0 {
		p.compressor, p.batched = c.newCompressor(), map[wire.Partition]int{}
		options = append(options, kgo.WithCompressor(p.compressor))
	}
	p.kgo, err = kgo.NewClient(c.options(append(options,
		kgo.WithHooks(&c.writeThrottle),
		kgo.MaxVersions(versions),
		kgo.TransactionalID(spec.ID),
		kgo.TransactionTimeout(c.cfg.SessionTimeout),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.MetadataMinAge(100*time.Millisecond), // a commit waits for a leader that has moved
		kgo.ManualFlushing(),
		kgo.MaxBufferedRecords(1<<30), // the slab is the bound
		kgo.ProducerBatchMaxBytesFn(func(topic string) int32 {
			if _, oversized := spec.Oversized[topic]; oversized {
				return min(maxRecordBytes+1<<20, maxRequest)
			}
			return min(int32(spec.MaxBatchBytes(topic)), maxRequest)
		}),
	)...)...)
	if err != nil {
		return nil, fmt.Errorf("%w: configuring a producer: %w", cluster.ErrRefused, err)
	}
	if _, _, err := p.kgo.ProducerID(ctx); err != nil {
		p.Close()
		return nil, explain("taking transactional id "+spec.ID, err)
	}
	return p, nil
}

func (p *producer) fail(err error) { p.failure.CompareAndSwap(nil, &err) }

func (p *producer) Begin(ctx context.Context, m cluster.Membership, offsets []task.Offset) error {
	if !p.open {
		p.awaitQuota(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, p.cfg.SessionTimeout)
	defer cancel()
	if !p.open {
		if err := p.begin(ctx); err != nil {
			return explain("beginning a transaction as "+p.spec.ID, err)
		}
	}
	req := kmsg.NewPtrTxnOffsetCommitRequest()
	req.TransactionalID, req.ProducerID, req.ProducerEpoch = p.spec.ID, p.id, p.epoch
	req.Group, req.MemberID, req.Generation, req.InstanceID = p.cfg.Group, m.MemberID, m.Generation, &p.cfg.InstanceID
	epochs := p.fetcher.epochsBefore(offsets)
	for topic, group := range byTopic(offsets, offsetTopic) {
		t := kmsg.TxnOffsetCommitRequestTopic{Topic: topic}
		for i, o := range group {
			epoch, known := epochs[o.Partition]
			if !known {
				epoch = noEpoch
			}
			t.Partitions = append(t.Partitions, kmsg.TxnOffsetCommitRequestTopicPartition{
				Partition: o.Index, Offset: o.Offset, LeaderEpoch: epoch, Metadata: &group[i].Metadata,
			})
		}
		req.Topics = append(req.Topics, t)
	}
	return explain("committing offsets to group "+p.cfg.Group, whileBusy(ctx, func() error {
		resp, err := req.RequestWith(ctx, p.kgo)
		if err != nil {
			return err
		}
		accepted := 0
		for _, t := range resp.Topics {
			for _, part := range t.Partitions {
				if err := kerr.ErrorForCode(part.ErrorCode); err != nil {
					return fmt.Errorf("%s[%d]: %w", t.Topic, part.Partition, err)
				}
				accepted++
			}
		}
		if accepted < len(offsets) {
			return errNoAnswer
		}
		return nil
	}))
}

// awaitQuota sits out a pause that earlier writes have earned, before it can count against a transaction's time.
func (p *producer) awaitQuota(ctx context.Context) {
	if pause := p.throttle.read().Until - p.cfg.Now(); pause > 0 {
		sleep(ctx, time.Duration(pause)*time.Millisecond)
	}
}

func (p *producer) begin(ctx context.Context) (err error) {
	clear(p.ends)
	if err := p.kgo.BeginTransaction(); err != nil {
		return err
	}
	p.open, p.openedAt = true, p.cfg.Now()
	if p.id, p.epoch, err = p.kgo.ProducerID(ctx); err != nil || p.implicit {
		return err
	}
	req := kmsg.NewPtrAddOffsetsToTxnRequest()
	req.TransactionalID, req.ProducerID, req.ProducerEpoch, req.Group = p.spec.ID, p.id, p.epoch, p.cfg.Group
	return whileBusy(ctx, func() error {
		resp, err := req.RequestWith(ctx, p.kgo)
		if err != nil {
			return err
		}
		return kerr.ErrorForCode(resp.ErrorCode)
	})
}

// whileBusy repeats a request while the coordinator is moving, or is still
// writing the markers of the transaction before.
func whileBusy(ctx context.Context, request func() error) error {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := request()
		if !errors.Is(err, kerr.ConcurrentTransactions) && !kerr.IsRetriable(err) || !sleep(ctx, pause) {
			return err
		}
	}
}

// sleep reports whether it slept to the end.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

func (p *producer) Write(ctx context.Context, out *wire.Output) {
	if p.failure.Load() != nil {
		return
	}
	if limits, oversized := p.spec.Oversized[out.Topic]; oversized {
		p.writeOversized(ctx, out, limits)
	} else {
		p.add(ctx, out)
	}
}

func (p *producer) add(ctx context.Context, out *wire.Output) {
	p.promised.Add(1)
	p.kgo.Produce(context.Background(), p.buffered.add(out), p.promise)
	if p.buffered.size < p.spec.BufferBytes {
		return
	}
	// To write on would only add to the pause that the next, smaller commit must sit out.
	p.drain(ctx)
	if p.open && p.throttle.read().Until > p.openedAt+p.cfg.SessionTimeout.Milliseconds() {
		p.fail(errors.New("the brokers' quota will not let a commit of this size through before it times out"))
	}
}

// drain sends what is buffered. After a failure franz-go may still hold
// records, so the slab is never used again.
func (p *producer) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, p.cfg.SessionTimeout)
	defer cancel()
	if err := p.kgo.Flush(ctx); err != nil {
		p.fail(explain("writing records", err))
		return
	}
	// Flush does not wait for the failure of a record that franz-go would not even buffer.
	p.promised.Wait()
	if p.failure.Load() != nil {
		return
	}
	for _, r := range p.buffered.lastLogged {
		if r.Offset < 0 { // a retried batch that the broker had already
			p.fail(fmt.Errorf("writing to %s[%d]: the broker gave no offset", r.Topic, r.Partition))
		}
		p.ends[wire.Partition{Topic: r.Topic, Index: r.Partition}] = r.Offset + 1
	}
	p.buffered.reset()
	clear(p.batched)
}

func (p *producer) Flush(ctx context.Context) (map[wire.Partition]int64, error) {
	if p.failure.Load() == nil {
		p.drain(ctx)
	}
	if err := p.failure.Load(); err != nil {
		return nil, *err
	}
	return p.ends, nil
}

func (p *producer) Commit(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, p.cfg.SessionTimeout)
	defer cancel()
	// A new epoch would have aborted the offsets, and must not commit the records.
	id, epoch, err := p.kgo.ProducerID(ctx)
	if err == nil && (id != p.id || epoch != p.epoch) {
		err = kerr.ProducerFenced
	}
	if err == nil {
		err = p.kgo.EndTransaction(ctx, kgo.TryCommit)
	}
	p.open = false
	return explain("committing the transaction of "+p.spec.ID, err)
}

func (p *producer) Close() { p.kgo.Close() }
