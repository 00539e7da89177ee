package joins

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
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

func withRow(_, value string, row *string) string {
	if row == nil {
		return value + " unmatched"
	}
	return value + " " + *row
}

func TestNullAndEmptyKeysStayDistinct(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	in, rows, out, counts := k.Topic("in", 2), k.Topic("rows", 3, "cleanup.policy=compact"), k.Topic("out", 1), k.Topic("counts", 1)
	empty := kafkatest.Record(in, 0, "", "empty", noon)
	empty.Key = []byte{}
	k.Produce(kafkatest.Record(in, 1, "", "null", noon), empty, kafkatest.Record(in, 0, "a", "plain", noon),
		kafkatest.Record(rows, 2, "a", "row", noon), kafkatest.Record(rows, 2, "later", "row", noon.Add(time.Second)))

	b := topology.New()
	s := topology.From(b, text(in), watermark.Monotonic())
	table := topology.FromTable(b, "rows", text(rows), watermark.Monotonic(), topology.Awaited())
	topology.LeftJoinAsOf(s, table, "joined", codec.String, withRow).To(text(out))
	topology.AggregateTable(s, "counted", codec.String, topology.Count[string](), codec.JSON[int64]()).
		To(topology.NewTopic(counts, codec.String, codec.JSON[int64]()))
	start(t, k, b)

	joined := k.Read(out).Await(3)
	expectLines(t, joined, "=null unmatched", "=empty unmatched", "a=plain row")
	for _, r := range joined {
		if (r.Key == nil) != (string(r.Value) == "null unmatched") {
			t.Errorf("%q has the key %#v", r.Value, r.Key)
		}
	}
	expectLines(t, k.Read(counts).Await(2), "=1", "a=1")
	letter := k.Read(k.Name("app") + "-dead-letter").Await(1)[0]
	if reason := kafkatest.Header(letter, "dead-letter-reason"); reason != "null-key" || string(letter.Value) != "null" {
		t.Errorf("the dead letter is %q, as %s", letter.Value, reason)
	}
}

func TestANewLookupReadsItsTableFirstAndCountsItsMisses(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	in, rows, none, out := k.Topic("in", 1), k.Topic("rows", 2), k.Topic("none", 1), k.Topic("out", 1)
	var backlog []*kgo.Record
	for i := range 10_000 {
		backlog = append(backlog, kafkatest.Record(rows, 0, strconv.Itoa(i), "row", noon.Add(time.Hour)))
	}
	k.Produce(append(backlog, kafkatest.Record(in, 0, "unknown", "first", noon), kafkatest.Record(in, 0, "9999", "second", noon))...)

	b := topology.New()
	found := topology.Lookup(topology.From(b, text(in), watermark.Monotonic()), topology.FromTable(b, "rows", text(rows), watermark.Monotonic()),
		"found", codec.String, func(_, value, row string) string { return value + " " + row })
	empty := topology.FromTable(b, "none", text(none), watermark.Monotonic(), topology.NeverIdle())
	topology.LeftLookup(found, empty, "empty", codec.String, withRow).To(text(out))
	app := start(t, k, b)

	expectLines(t, k.Read(out).Await(1), "9999=second row unmatched")
	kafkatest.Eventually(t, "the miss is counted", func() bool {
		metrics := httptest.NewRecorder()
		app.Handler().ServeHTTP(metrics, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
		return strings.Contains(metrics.Body.String(), `side="left",step="found"} 1`+"\n")
	})
}

func TestAGlobalTableIsLoadedFirstAndThenFollowed(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	in, rows, out := k.Topic("in", 2), k.Topic("rows", 3, "cleanup.policy=compact"), k.Topic("out", 1)
	k.Produce(kafkatest.Record(in, 0, "1", "a", noon), kafkatest.Record(in, 1, "2", "b", noon))
	k.Produce(kafkatest.Record(rows, 2, "a", "first", noon), kafkatest.Record(rows, 1, "b", "gone", noon), &kgo.Record{Topic: rows, Partition: 1, Key: []byte("b")})
	b := topology.New()
	topology.LeftLookupGlobal(topology.From(b, text(in), watermark.Monotonic()), topology.FromGlobal(b, text(rows)),
		func(_, value string) (string, bool) { return value, true }, withRow).To(text(out))
	start(t, k, b)
	results := k.Read(out)
	expectLines(t, results.Await(2), "1=a first", "2=b unmatched")

	k.Produce(kafkatest.Record(rows, 2, "a", "second", noon))
	kafkatest.Eventually(t, "a lookup sees the new row", func() bool {
		k.Produce(kafkatest.Record(in, 0, "3", "a", noon))
		return slices.Contains(kafkatest.Lines(results.Poll()), "3=a second")
	})
}

// The two stages of a foreign-key join feed each other, and a batch must still end.
func TestAForeignKeyJoinRunsAsABatch(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	orders, customers, out := k.Topic("orders", 2), k.Topic("customers", 3), k.Topic("out", 1)
	k.Produce(kafkatest.Record(orders, 0, "1", "ada", noon), kafkatest.Record(orders, 1, "2", "ada", noon),
		kafkatest.Record(orders, 0, "2", "bo", noon.Add(time.Hour)), kafkatest.Record(orders, 0, "3", "cy", noon.Add(time.Hour)),
		kafkatest.Record(customers, 0, "ada", "Oslo", noon), kafkatest.Record(customers, 2, "bo", "Lund", noon))
	b := topology.New()
	topology.LeftJoinByForeignKey(
		topology.FromTable(b, "orders", text(orders), watermark.Monotonic()), topology.FromTable(b, "customers", text(customers), watermark.Monotonic()),
		"joined", func(_, customer string) (string, bool) { return customer, true }, codec.String, withRow).To(text(out))
	if err := newApp(t, k, b, panestream.Batch()).Run(k.Context()); err != nil {
		t.Fatal(err)
	}
	latest := map[string]*kgo.Record{}
	for _, r := range k.ReadAll(out) {
		latest[string(r.Key)] = r
	}
	expectLines(t, slices.Collect(maps.Values(latest)), "1=ada Oslo", "2=bo Lund", "3=cy unmatched")
}
