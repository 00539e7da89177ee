package joins

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func text(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, codec.String, codec.String)
}

func newApp(t *testing.T, k *kafkatest.Kafka, b *topology.Builder, options ...panestream.Option) *panestream.App {
	t.Helper()
	app, err := panestream.New(k.Name("app"), b, append(options, panestream.Brokers(k.Addrs...), panestream.StateDir(t.TempDir()),
		panestream.Workers(1), panestream.IdleTimeout(300*time.Millisecond), panestream.Logger(slog.New(slog.DiscardHandler)))...)
	if err != nil {
		t.Fatal(err)
	}
	return app
}

// start runs a topology until the test ends.
func start(t *testing.T, k *kafkatest.Kafka, b *topology.Builder) *panestream.App {
	t.Helper()
	app, ended := newApp(t, k, b), make(chan error, 1)
	go func() { ended <- app.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return app
}

func expectLines(t *testing.T, records []*kgo.Record, want ...string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(kafkatest.Lines(records))); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func pairs(left, right, out string, options ...topology.SourceOption) *topology.Builder {
	b := topology.New()
	topology.Join(topology.From(b, text(left), watermark.Monotonic(), options...), topology.From(b, text(right), watermark.Monotonic(), options...),
		"pairs", topology.Within(time.Minute, time.Minute, codec.String, codec.String), func(_, l, r string) string { return l + r }).To(text(out))
	return b
}

// sendPairs writes twenty keys to each side: by murmur2 on the left, and on the
// right by CRC32, as librdkafka does. It returns the pairs whose right record is
// where murmur2 would have put it, and the others.
func sendPairs(k *kafkatest.Kafka, left, right string, rightPartitions uint32) (alike, unlike []string) {
	var lefts, rights []*kgo.Record
	for i := range 20 {
		key := fmt.Sprint("key", i)
		lefts = append(lefts, kafkatest.Record(left, 0, key, "L", noon))
		rights = append(rights, kafkatest.Record(right, int32(crc32.ChecksumIEEE([]byte(key))%rightPartitions), key, "R", noon))
	}
	k.ProduceByKey(lefts...)
	k.Produce(rights...)
	for i, l := range lefts {
		if l.Partition == rights[i].Partition {
			alike = append(alike, string(l.Key)+"=LR")
		} else {
			unlike = append(unlike, string(l.Key)+"=LR")
		}
	}
	return alike, unlike
}

func TestResultsArePlacedAsJavaPlacesThem(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	in, twelve, ten := k.Topic("in", 1), k.Topic("twelve", 12), k.Topic("ten", 10)
	k.Produce(kafkatest.Record(in, 0, "100:48069", "v", noon), kafkatest.Record(in, 0, "wu", "v", noon))
	b := topology.New()
	s := topology.From(b, text(in), watermark.Monotonic())
	s.Filter(func(key, _ string) bool { return key != "wu" }).To(text(twelve))
	s.Filter(func(key, _ string) bool { return key == "wu" }).To(text(ten))
	start(t, k, b)
	if a, b := k.Read(twelve).Await(1)[0].Partition, k.Read(ten).Await(1)[0].Partition; a != 9 || b != 0 {
		t.Errorf("the keys are on partitions %d and %d, want 9 and 0", a, b)
	}
}

func TestInputsOfAnotherHashAndCountAreRepartitioned(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	left, right, out := k.Topic("left", 4), k.Topic("right", 6), k.Topic("out", 1)
	alike, unlike := sendPairs(k, left, right, 6)
	start(t, k, pairs(left, right, out))
	expectLines(t, k.Read(out).Await(20), append(alike, unlike...)...)
}

func TestAMisplacedKeyIsReportedWhereTheUserVouchedForIt(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	left, right, out := k.Topic("left", 4), k.Topic("right", 4), k.Topic("out", 1)
	alike, unlike := sendPairs(k, left, right, 4)
	if len(alike) == 0 || len(unlike) == 0 {
		t.Fatalf("the hashes agree on %d keys and differ on %d; the test needs both", len(alike), len(unlike))
	}
	start(t, k, pairs(left, right, out, topology.PartitionedByKey()))
	expectLines(t, k.Read(out).Await(len(alike)), alike...)
	for _, letter := range k.Read(k.Name("app") + "-dead-letter").Await(len(unlike)) {
		if kafkatest.Header(letter, "dead-letter-reason") != "misplaced" || !slices.Contains(unlike, string(letter.Key)+"=LR") {
			t.Errorf("unexpected dead letter %s: %s", letter.Key, kafkatest.Header(letter, "dead-letter-error"))
		}
	}
}

func TestUnequalCountsAreRefusedWithNamesAndCounts(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ right, changelog int32 }{"inputs": {6, 4}, "changelog": {4, 6}} {
		t.Run(name, func(t *testing.T) {
			k := kafkatest.New(t)
			left, right := k.Topic("left", 4), k.Topic("right", test.right)
			odd := k.CreateTopic(k.Name("app")+"-pairs-changelog", test.changelog, "cleanup.policy=compact")
			if test.right != 4 {
				odd = right
			}
			ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
			defer cancel()
			err := newApp(t, k, pairs(left, right, k.Topic("out", 1), topology.PartitionedByKey())).Run(ctx)
			if !errors.Is(err, panestream.ErrPartitions) || !strings.Contains(err.Error(), left+" has 4") || !strings.Contains(err.Error(), odd+" has 6") {
				t.Fatalf("Run returned %v", err)
			}
		})
	}
}

func TestAStatelessMergeOfUnequalCountsRuns(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	four, six, out := k.Topic("four", 4), k.Topic("six", 6), k.Topic("out", 1)
	k.Produce(kafkatest.Record(four, 3, "a", "1", noon), kafkatest.Record(six, 5, "b", "2", noon))
	b := topology.New()
	topology.From(b, text(four), watermark.Monotonic()).Merge(topology.From(b, text(six), watermark.Monotonic())).To(text(out))
	start(t, k, b)
	expectLines(t, k.Read(out).Await(2), "a=1", "b=2")
}
