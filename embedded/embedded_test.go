package embedded

import (
	"errors"
	"net/netip"
	"strconv"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T) *Broker {
	t.Helper()
	b, err := Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	return b
}

func TestListensOnLoopbackAndReportsABusyPort(t *testing.T) {
	addr := netip.MustParseAddrPort(start(t).Addr())
	if !addr.Addr().IsLoopback() {
		t.Errorf("the broker listens on %v", addr)
	}
	if second, err := Start(Port(int(addr.Port()))); err == nil {
		second.Close()
		t.Error("a second broker started on the same port")
	}
}

func TestCreateTopicsRefusals(t *testing.T) {
	b := start(t)
	if err := b.CreateTopics(2, "a"); err != nil {
		t.Fatal(err)
	}
	if err := b.CreateTopics(2, "a"); !errors.Is(err, kerr.TopicAlreadyExists) {
		t.Errorf("a topic created twice: %v", err)
	}
	if err := b.CreateTopics(0, "b"); err == nil {
		t.Error("created a topic without partitions")
	}
	b.Close()
	if err := b.CreateTopics(1, "c"); err == nil {
		t.Error("a closed broker created a topic")
	}
}

func TestCleanerIsOutOfReach(t *testing.T) {
	client, err := kgo.NewClient(kgo.SeedBrokers(start(t).Addr()))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	configs, err := kadm.NewClient(client).DescribeBrokerConfigs(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	var got string
	for _, c := range configs[0].Configs {
		if c.Key == "log.cleaner.backoff.ms" {
			got = c.MaybeValue()
		}
	}
	if want := strconv.FormatInt(never.Milliseconds(), 10); got != want {
		t.Errorf("the cleaner runs every %q ms, want %s", got, want)
	}
}

func TestAFullResponseShowsNoAbortedRecord(t *testing.T) {
	b, ctx := start(t), t.Context()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(b.CreateTopics(1, "a"))
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.TransactionalID("writer"), kgo.DefaultProduceTopic("a"))
	must(err)
	defer client.Close()
	for _, end := range []kgo.TransactionEndTry{kgo.TryAbort, kgo.TryCommit} {
		must(client.BeginTransaction())
		must(client.ProduceSync(ctx, kgo.StringRecord(strconv.FormatBool(bool(end)))).FirstErr())
		must(client.EndTransaction(ctx, end))
	}
	reader, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.ConsumeTopics("a"), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.FetchMaxBytes(100))
	must(err)
	defer reader.Close()
	if first := reader.PollRecords(ctx, 1).Records(); len(first) != 1 || string(first[0].Value) != "true" {
		t.Errorf("the first record is %+v, and not the committed one", first)
	}
}
