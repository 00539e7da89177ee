package kafka

import (
	"fmt"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// BenchmarkWatermarkCommit is a worker of five tasks that sends only watermarks across a repartition.
func BenchmarkWatermarkCommit(b *testing.B) {
	envelope := wire.Envelope{Senders: 1000}
	for n := range int32(5) {
		envelope.Marks = append(envelope.Marks, wire.Mark{Sender: 200 * n, Watermark: 1_800_000_000_000 + 300*int64(n)})
	}
	for _, partitions := range []int32{8, 1000} {
		b.Run(fmt.Sprint(partitions), func(b *testing.B) {
			k, ctx := kafkatest.New(b), b.Context()
			in, out := wire.Partition{Topic: k.Topic("in", 1)}, k.Topic("out", partitions)
			c := connect(b, k.Brokers(), k.Name("group"), 1<<20)
			joined, err := c.Join(ctx, "", []string{in.Topic}, nil)
			noError(b, err)
			_, err = c.Sync(ctx, joined.Membership, []cluster.Share{{MemberID: joined.MemberID}})
			noError(b, err)
			p, err := c.Producer(ctx, cluster.ProducerSpec{ID: k.Name("txn"), BufferBytes: 1 << 20, MaxBatchBytes: func(string) int { return 1 << 20 }})
			noError(b, err)
			defer p.Close()
			commit := func() {
				noError(b, p.Begin(ctx, joined.Membership, []task.Offset{{Partition: in}}))
				for n := range partitions {
					p.Write(ctx, &wire.Output{Topic: out, Partition: n, Value: envelope.Append(nil)})
				}
				_, err := p.Flush(ctx)
				noError(b, err)
				noError(b, p.Commit(ctx))
			}
			commit()
			for b.Loop() {
				commit()
			}
			dirs, err := kadm.NewClient(k.Client()).DescribeAllLogDirs(ctx, kadm.TopicsSet{out: {0: {}}})
			noError(b, err)
			dirs.Each(func(d kadm.DescribedLogDir) { b.ReportMetric(float64(d.Size())/float64(b.N+1), "log-B/partition") })
		})
	}
}
