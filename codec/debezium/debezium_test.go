package debezium_test

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/debezium"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

// send puts Avro's frames in headers, where the other tests have them before the values.
func send[V any](d *topologytest.Driver, topic topology.Topic[id, V], c capture) {
	for _, r := range c.of("orders") {
		key, value, headers := r.Key.data(), r.Value.data(), []processor.Header(nil)
		if c.converter == "avro" && value != nil {
			headers = []processor.Header{{Key: "__key_schema_id", Value: key[:5]}, {Key: "__value_schema_id", Value: value[:5]}}
			key, value = key[5:], value[5:]
		}
		topologytest.NewInput(d, topic).SendBytes(key, value, d.Now(), headers...)
	}
}

func TestATableAndAStreamOfCapturedChanges(t *testing.T) {
	type row struct {
		ID     int
		Amount *big.Rat
	}
	for _, c := range captures(t)[1:3] {
		keys := must(debezium.Keys[id](c.format))
		rows := topology.NewTopic("rows", keys, must(debezium.Rows[row](c.format))).WithEventTime(func(r *row) time.Time { return time.Unix(int64(r.ID), 0) })
		changes := topology.NewTopic("changes", keys, must(debezium.Changes[row](c.format))).WithEventTime(func(c debezium.Change[row]) time.Time { return c.Time })
		table, ops := topology.NewTopic("table", codec.JSON[id](), codec.JSON[*row]()), topology.NewTopic("ops", codec.JSON[id](), codec.JSON[debezium.Change[row]]())
		b := topology.New()
		topology.FromTable(b, "orders", rows, watermark.Monotonic()).InLogOrder().To(table)
		topology.From(b, changes, watermark.Monotonic()).To(ops)

		d := topologytest.New(t, b, topologytest.Partitions(3), topologytest.NoFutureLimit(), topologytest.Chaos(1))
		send(d, rows, c)
		send(d, changes, c)
		standing := map[string]string{}
		for _, r := range topologytest.NewOutput(d, table).ReadBytes() {
			if standing[string(r.Key)] = string(r.Value); r.Value == nil {
				delete(standing, string(r.Key))
			}
		}
		const want = `map[{"ID":1}:{"ID":1,"Amount":"999999999999/100"} {"ID":4}:{"ID":4,"Amount":"-1/100"} {"ID":5}:{"ID":5,"Amount":"2469/2000"}]`
		if got, events, letters := fmt.Sprint(standing), topologytest.NewOutput(d, ops).ReadBytes(), d.DeadLetters(); got != want || len(events) != 10 || len(letters) > 0 {
			t.Errorf("%s gave %s, %d events and the dead letters %+v", c.converter, got, len(events), letters)
		}
	}
}

func errOf[T any](_ T, err error) error { return err }

// Without a schema, 12.34 at a scale of 2 and 1.234 at a scale of 3 are the same bytes.
func TestATagThatAnAlteredColumnWouldMisleadNeedsTheUsersWord(t *testing.T) {
	type scaled struct {
		Amount big.Rat `debezium:"scale=2"`
	}
	type timed struct {
		Took *time.Duration `debezium:"millis"`
	}
	type nested struct{ Lines []map[string]*scaled }
	for want, err := range map[string]error{
		"column Amount: its tag gives a scale": errOf(debezium.Rows[scaled](debezium.JSON())),
		"column Took: its tag gives a unit":    errOf(debezium.Keys[timed](debezium.JSON())),
		"column Lines: column Amount":          errOf(debezium.Changes[nested](debezium.JSON())),
	} {
		if text := fmt.Sprint(err); !strings.Contains(text, want) || !strings.Contains(text, "WithFixedColumns") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMistakes(t *testing.T) {
	type loop struct{ Next *loop }
	type tagged struct {
		At time.Time `debezium:"seconds"`
	}
	rows := must(debezium.Rows[id](debezium.JSON()))
	for cause, err := range map[string]error{
		"a struct of its columns":    errOf(debezium.Keys[int](debezium.JSON())),
		"field Next: no column":      errOf(debezium.Rows[loop](debezium.JSON())),
		"no exported field":          errOf(debezium.Rows[struct{ id int }](debezium.JSON())),
		`debezium:"seconds" is none`: errOf(debezium.Changes[tagged](debezium.JSON())),
		"needs a client":             errOf(debezium.Rows[id](debezium.Avro(nil, ""))),
		`has the column "line"`:      errOf(must(debezium.Keys[id](debezium.JSON())).Decode([]byte(`{"id":1,"line":2}`))),
		"no change of a table":       errOf(rows.Decode([]byte(`{"ID":1}`))),
		"has no row":                 errOf(rows.Decode([]byte(`{"op":"u"}`))),
		"debezium.Avro":              errOf(rows.Decode([]byte{0, 0, 0, 0, 1})),
		"not one JSON value":         errOf(rows.Decode([]byte(`null null`))),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestTheWrapperIsToldFromColumnsOfItsNames(t *testing.T) {
	type key struct{ Schema, Payload string }
	if got, err := must(debezium.Keys[key](debezium.JSON())).Decode([]byte(`{"schema":"a","payload":"b"}`)); err != nil || got != (key{"a", "b"}) {
		t.Errorf("got %v, %v", got, err)
	}
	if got, err := must(debezium.Rows[id](debezium.JSON())).Decode([]byte(`{"schema":null,"payload":null}`)); err != nil || got != nil {
		t.Errorf("a wrapped tombstone gave %v, %v", got, err)
	}
}

func TestIntervals(t *testing.T) {
	type key struct{ D time.Duration }
	c := must(debezium.Keys[key](debezium.JSON()))
	for _, d := range []time.Duration{0, -1, 10 * time.Second, math.MaxInt64, math.MinInt64} {
		if back, err := c.Decode(must(c.Append(nil, key{d}))); err != nil || back.D != d {
			t.Errorf("%v came back as %v, %v", d, back.D, err)
		}
	}
	for i, text := range []string{"P0Y0M-1DT2H0M0.5S", "P0Y1M0DT0H0M0S", "P1Y0M0DT0H0M0S", "P0Y0M200000DT0H0M0S", "PT1X"} {
		got, err := c.Decode(slices.Concat([]byte(`{"D":"`), []byte(text), []byte(`"}`)))
		if (err == nil) != (i == 0) || i == 0 && got.D != -22*time.Hour+time.Second/2 {
			t.Errorf("%s gave %v, %v", text, got.D, err)
		}
	}
}
