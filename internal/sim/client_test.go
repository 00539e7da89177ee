package sim

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

var errFenced = errors.New("the producer is fenced")

func (p *process) Describe(ctx context.Context, names []string) (cluster.Metadata, error) {
	meta := cluster.Metadata{ClusterID: "model", Topics: map[string]cluster.Topic{}}
	return meta, p.call(ctx, "describe", func() error {
		for name, t := range p.topics {
			if names == nil || slices.Contains(names, name) {
				meta.Topics[name] = cluster.Topic{ID: t.id, Partitions: int32(len(t.logs))}
			}
		}
		return nil
	})
}

func (p *process) Settings(_ context.Context, name string) (map[string]string, error) {
	return p.topic(name).settings, nil
}

func (p *process) Create(_ context.Context, name string, partitions int32, settings map[string]string) error {
	if p.topics[name] == nil {
		p.createTopic(name, partitions, settings)
	}
	return nil
}

func (p *process) DeleteGroup(context.Context) error { return cluster.ErrRefused }

func (p *process) Grow(ctx context.Context, name string, partitions int32) error {
	return p.call(ctx, "grow", func() error {
		p.grow(name, partitions)
		return nil
	})
}

func (p *process) Delete(ctx context.Context, names []string) (err error) {
	for i := 0; err == nil && i < len(names); i++ {
		err = p.call(ctx, "delete", func() error {
			p.deleted[names[i]] = p.topic(names[i])
			delete(p.topics, names[i])
			return nil
		})
	}
	return err
}

func (p *process) ListOffsets(ctx context.Context, at int64, partitions []wire.Partition) ([]int64, error) {
	offsets := make([]int64, len(partitions))
	if len(partitions) == 0 {
		return nil, nil
	}
	reads := func(topic string) bool {
		return slices.ContainsFunc(partitions, func(p wire.Partition) bool { return strings.HasSuffix(p.Topic, topic) })
	}
	if reads(inputTopic) && reads("-repartition") { // nothing else asks for both
		p.tally["surveys"]++
		p.busyAt = p.now
	}
	return offsets, p.call(ctx, "list offsets", func() error {
		for i, partition := range partitions {
			if offsets[i] = p.log(partition).end; at == plan.Earliest {
				offsets[i] = p.log(partition).start
			}
		}
		return nil
	})
}

func (p *process) Committed(ctx context.Context, partitions []wire.Partition, stable bool) ([]cluster.Committed, error) {
	answers := make([]cluster.Committed, len(partitions))
	return answers, p.call(ctx, "fetch offsets", func() error {
		for i, partition := range partitions {
			var known bool
			if answers[i], known = p.offsets[partition]; !known {
				answers[i].Offset = -1
			}
			if stable && slices.ContainsFunc(p.pending, func(txn *transaction) bool {
				return slices.ContainsFunc(txn.offsets, func(o task.Offset) bool { return o.Partition == partition })
			}) {
				answers[i] = cluster.Committed{Offset: -1, Pending: true}
			}
		}
		return nil
	})
}

func (p *process) Purge(ctx context.Context, before []task.Offset) error {
	return p.call(ctx, "purge", func() error {
		for _, o := range before {
			l := p.log(o.Partition)
			l.start = max(l.start, o.Offset)
			l.entries = l.from(l.start)
		}
		return nil
	})
}

type producer struct {
	*process
	session  *session
	epoch    int
	buffered []wire.Output
}

func (p *process) Producer(ctx context.Context, spec cluster.ProducerSpec) (cluster.Producer, error) {
	if p.sessions[spec.ID] == nil {
		p.sessions[spec.ID] = &session{}
	}
	made := &producer{process: p, session: p.sessions[spec.ID]}
	return made, p.call(ctx, "init producer", func() error {
		made.session.epoch++
		made.epoch = made.session.epoch
		p.decide(made.session.txn, aborted)
		made.awaitMarkers()
		return nil
	})
}

func (p *producer) awaitMarkers() {
	if p.session.completing() {
		p.block(wire.EndOfTime, func() bool { return !p.session.completing() })
	}
}

// send makes a request of the transaction. One that times out may still arrive.
func (p *producer) send(ctx context.Context, name string, effect func() error) error {
	checked := func() error {
		if p.epoch != p.session.epoch {
			return errFenced
		}
		return effect()
	}
	if !p.dead && p.stormy && p.chance(p.risk) {
		p.tell("%s: %s is held up in the network", p.instance, name)
		p.after(p.between(1, 300), func() { _ = checked() })
		return errTimeout
	}
	return p.call(ctx, name, checked)
}

func (p *producer) Begin(ctx context.Context, as cluster.Membership, offsets []task.Offset) error {
	p.awaitMarkers()
	return p.send(ctx, "offsets", func() error {
		s := p.session
		if s.txn == nil || s.txn.outcome != undecided {
			txn := &transaction{}
			s.txn, p.pending = txn, append(p.pending, txn)
			p.after(sessionTimeout+p.between(0, 200), func() {
				if txn.outcome == undecided {
					s.epoch++
					p.decide(txn, aborted)
				}
			})
		}
		// The coordinator checks the member, and not whether the partitions are its own.
		_, err := p.vouch(p.instance, as)
		if err == nil {
			s.txn.offsets = slices.Clone(offsets)
		}
		return err
	})
}

func (p *producer) Write(_ context.Context, out *wire.Output) {
	kept := *out
	kept.Key, kept.Value, kept.Headers = bytes.Clone(out.Key), bytes.Clone(out.Value), slices.Clone(out.Headers)
	for i, h := range kept.Headers {
		kept.Headers[i].Value = bytes.Clone(h.Value)
	}
	p.buffered = append(p.buffered, kept)
}

// Flush sends the records in two requests, so that a fault can fall between them.
func (p *producer) Flush(ctx context.Context) (map[wire.Partition]int64, error) {
	ends, cut := map[wire.Partition]int64{}, p.IntN(len(p.buffered)+1)
	for _, part := range [][]wire.Output{p.buffered[:cut], p.buffered[cut:]} {
		err := p.send(ctx, "produce", func() error {
			for _, out := range part {
				to := wire.Partition{Topic: out.Topic, Index: out.Partition}
				p.write(p.log(to), p.session.txn, wire.Record{Key: out.Key, Value: out.Value, Headers: out.Headers, Timestamp: out.Timestamp})
				if out.Changelog {
					ends[to] = p.log(to).end
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	p.buffered = p.buffered[:0]
	return ends, nil
}

func (p *producer) Commit(ctx context.Context) error {
	return p.send(ctx, "end transaction", func() error {
		p.decide(p.session.txn, committed)
		p.tally["commits"]++
		p.busyAt = p.now
		return nil
	})
}

func (p *producer) Close() {}
