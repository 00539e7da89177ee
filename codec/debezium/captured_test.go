package debezium_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/debezium"
	"github.com/panestream/panestream/codec/registry"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type payload struct {
	Text  string
	Bytes []byte
}

func (p *payload) data() []byte {
	if p == nil {
		return nil
	}
	return append([]byte(p.Text), p.Bytes...)
}

type record struct {
	Topic      string
	Key, Value *payload
}

// A capture is what Debezium wrote with one set of settings and one converter; see testdata/regenerate.
type capture struct {
	settings, converter string
	format              debezium.Format
	records             []record
}

func (c capture) of(table string) []record {
	return slices.DeleteFunc(slices.Clone(c.records), func(r record) bool { return r.Topic != "shop.public."+table })
}

func captures(t testing.TB) (all []capture) {
	var file struct {
		Records map[string][]record
		Schemas map[int]string
	}
	if err := json.NewDecoder(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/captured.json.gz")))))).Decode(&file); err != nil {
		t.Fatal(err)
	}
	fake := srfake.New()
	t.Cleanup(fake.Close)
	for id, reply := range file.Schemas {
		var schema sr.Schema
		if err := json.Unmarshal([]byte(reply), &schema); err != nil {
			t.Fatal(err)
		}
		fake.SeedSchema(fmt.Sprint("subject-", id), 1, id, schema)
	}
	for _, settings := range []string{"defaults", "connect", "text"} {
		for _, converter := range []string{"json", "wrapped", "avro"} {
			c := capture{settings, converter, debezium.JSON().WithFixedColumns(), file.Records[settings+" "+converter]}
			if converter == "avro" {
				c.format = debezium.Avro(must(registry.New(fake.URL())), "").WithFixedColumns()
			}
			all = append(all, c)
		}
	}
	return all
}

func each(t *testing.T, test func(*testing.T, capture)) {
	for _, c := range captures(t) {
		t.Run(c.settings+" "+c.converter, func(t *testing.T) { test(t, c) })
	}
}

// plainColumns need no tags in any form.
type plainColumns struct {
	ID     int
	Item   string
	Weight *float64
	Share  *float32
	Views  *int64
	Gift   *bool
	Paid   *time.Time
	Token  *string
	Extra  json.RawMessage
	Photo  []byte
	Tags   []string
	State  *string
	Coupon *string
}

// These differ only in their tags.
type (
	order = struct {
		plainColumns
		Amount, Ratio *big.Rat
		Prices        []big.Rat
		Due, Placed   *time.Time
		PlacedMillis  *time.Time `json:"placed_ms"`
		Opens, Wait   *time.Duration
	}
	defaultOrder = struct {
		plainColumns
		Amount       *big.Rat `debezium:"scale=2"`
		Ratio        *big.Rat
		Prices       []big.Rat      `debezium:"scale=2"`
		Due          *time.Time     `debezium:"days"`
		Placed       *time.Time     `debezium:"micros"`
		PlacedMillis *time.Time     `debezium:"millis" json:"placed_ms"`
		Opens, Wait  *time.Duration `debezium:"micros"`
	}
	connectOrder = struct {
		plainColumns
		Amount, Ratio *big.Rat
		Prices        []big.Rat
		Due           *time.Time     `debezium:"days"`
		Placed        *time.Time     `debezium:"millis"`
		PlacedMillis  *time.Time     `debezium:"millis" json:"placed_ms"`
		Opens         *time.Duration `debezium:"millis"`
		Wait          *time.Duration `debezium:"micros"`
	}
	textOrder = struct {
		plainColumns
		Amount, Ratio *big.Rat  `debezium:"string"`
		Prices        []big.Rat `debezium:"string"`
		Due, Placed   *time.Time
		PlacedMillis  *time.Time `json:"placed_ms"`
		Opens, Wait   *time.Duration
	}
	id struct{ ID int }
)

func rat(text string) *big.Rat {
	x, _ := new(big.Rat).SetString(text)
	return x
}

// wantedOrders are the events of witness/*.sql, which each have a key.
func wantedOrders(c capture) (keys []int, changes []debezium.Change[order]) {
	unit := time.Microsecond
	if c.settings == "connect" {
		unit = time.Millisecond
	}
	placed := time.Date(2026, 3, 4, 5, 6, 7, 123456000, time.UTC)
	first := order{
		plainColumns{
			1, "thé", new(1.5), new(float32(0.25)), new(int64(9007199254740993)), new(true), new(placed.Add(-2 * time.Hour)),
			new("123e4567-e89b-12d3-a456-426614174000"), []byte(`{"a": 1}`), []byte{0, 255}, []string{"a", "b"}, new("paid"), nil,
		},
		rat("12.34"), rat("0.00125"), []big.Rat{*rat("1.5"), *rat("-2")}, new(placed.Truncate(24 * time.Hour)), new(placed.Truncate(unit)), new(time.UnixMilli(-1).UTC()),
		new((5*time.Hour + 6*time.Minute + 7123456*time.Microsecond).Truncate(unit)), new(26 * time.Hour),
	}
	updated := first
	updated.Amount = rat("9999999999.99")
	jam := order{plainColumns: plainColumns{ID: 2, Item: "jam"}}
	egg := func(id int) *order {
		return &order{plainColumns: plainColumns{ID: id, Item: "egg"}, Amount: rat("-0.01")}
	}
	ham := order{plainColumns: plainColumns{ID: 5, Item: "ham", Coupon: new("c")}, Amount: rat("1.2345")}
	return []int{1, 2, 3, 1, 2, 2, 3, 3, 4, 5}, []debezium.Change[order]{
		{Op: debezium.Snapshot, After: &first}, {Op: debezium.Snapshot, After: &jam}, {Op: debezium.Create, After: egg(3)},
		{Op: debezium.Update, Before: &first, After: &updated}, {Op: debezium.Delete, Before: &jam}, {Op: debezium.Tombstone},
		{Op: debezium.Delete, Before: egg(3)}, {Op: debezium.Tombstone}, {Op: debezium.Create, After: egg(4)}, {Op: debezium.Create, After: &ham},
	}
}

// show prints with encoding/json, which shares no code with the codec.
func show(v any) string { return string(must(json.Marshal(v))) }

// decode reads a value as a source does.
func decode[T any](c codec.Codec[T], data []byte) (T, error) {
	return c.(interface{ DecodeNullable([]byte) (T, error) }).DecodeNullable(data)
}

func readsOrders[T any](t *testing.T, c capture) {
	keys, changes, rows := must(debezium.Keys[id](c.format)), must(debezium.Changes[T](c.format)), must(debezium.Rows[T](c.format))
	records := c.of("orders")
	wantKeys, want := wantedOrders(c)
	if len(records) != len(want) {
		t.Fatalf("%d records for %d changes", len(records), len(want))
	}
	if c.settings == "defaults" && c.converter == "json" {
		records = records[:len(records)-1] // the column's scale has changed, and only a schema could say so
	}
	for i, r := range records {
		key, keyErr := keys.Decode(r.Key.data())
		change, changeErr := decode(changes, r.Value.data())
		row, rowErr := decode(rows, r.Value.data())
		if err := errors.Join(keyErr, changeErr, rowErr); err != nil {
			t.Fatalf("record %d: %v", i, err)
		}
		if want[i].Op != debezium.Tombstone {
			want[i].Time, want[i].Database, want[i].Schema, want[i].Table = change.Time, c.settings, "public", "orders"
			if change.Time.Year() < 2025 || change.Time.Year() > 2100 {
				t.Errorf("record %d is of %v", i, change.Time)
			}
		}
		if key.ID != wantKeys[i] || show(change) != show(want[i]) || show(row) != show(want[i].After) {
			t.Errorf("record %d has the key %v, the row %s and the change\n%s, want\n%s", i, key, show(row), show(change), show(want[i]))
		}
		stored, storedRow := must(changes.Append(nil, change)), must(rows.Append(nil, row))
		if back, backRow := must(changes.Decode(stored)), must(rows.Decode(storedRow)); show(back) != show(change) || show(backRow) != show(row) {
			t.Errorf("record %d came back from %s as %s, and from %s as %s", i, stored, show(back), storedRow, show(backRow))
		}
	}
}

func TestEveryFormGivesTheSameChanges(t *testing.T) {
	each(t, func(t *testing.T, c capture) {
		if c.converter != "json" {
			readsOrders[order](t, c)
		}
		switch {
		case c.settings == "defaults" || c.converter != "json": // where there is a schema, tags that differ from it are ignored
			readsOrders[defaultOrder](t, c)
		case c.settings == "connect":
			readsOrders[connectOrder](t, c)
		default:
			readsOrders[textOrder](t, c)
		}
	})
}

func fails[T any](t *testing.T, c capture, r record, cause string) {
	t.Helper()
	got, err := must(debezium.Rows[T](c.format)).Decode(r.Value.data())
	if err == nil || errors.Is(err, codec.ErrUnavailable) || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %.200s, %v; want a final error about %q", show(got), err, cause)
	}
}

func TestWhatWouldBeReadWronglyIsAnError(t *testing.T) {
	each(t, func(t *testing.T, c capture) {
		orders, pages, limits := c.of("orders"), c.of("pages"), c.of("limits")
		fails[struct{ Amount int }](t, c, orders[0], "column Amount")
		fails[struct{ Views int32 }](t, c, orders[0], "out of the range")
		fails[struct{ Weight float64 }](t, c, orders[1], "null or missing")
		fails[struct{ Misspelt string }](t, c, orders[0], "null or missing")
		fails[struct{ Item bool }](t, c, orders[0], "it is text")
		if c.settings == "defaults" && c.converter == "json" {
			fails[struct{ Amount big.Rat }](t, c, orders[0], `debezium:"scale=2"`)
			fails[struct{ Placed time.Time }](t, c, orders[0], `debezium:"days"`)
		}
		const unchanged = "REPLICA IDENTITY FULL"
		fails[struct{ Body string }](t, c, pages[1], unchanged)
		fails[struct{ Scan []byte }](t, c, pages[1], unchanged)
		fails[struct{ Tree json.RawMessage }](t, c, pages[1], unchanged)
		fails[struct{ Words []string }](t, c, pages[1], unchanged)
		fails[struct{ Counts []int }](t, c, pages[1], unchanged)
		fails[struct{ Links []string }](t, c, pages[1], unchanged)
		fails[map[string]any](t, c, pages[1], unchanged)
		fails[id](t, c, pages[4], "truncated")
		fails[struct {
			Until time.Time `debezium:"nanos"`
		}](t, c, limits[2], "infinite")
		fails[struct {
			Until time.Time `json:"until_zoned"`
		}](t, c, limits[3], "infinite")
	})
}

func TestATableWithTheDefaultReplicaIdentity(t *testing.T) {
	type page struct {
		ID    int64
		Title string
	}
	each(t, func(t *testing.T, c capture) {
		var got []string
		for _, r := range c.of("pages") {
			change := must(decode(must(debezium.Changes[page](c.format)), r.Value.data()))
			got = append(got, fmt.Sprint(change.Op, change.Before, change.After))
		}
		if want := []string{"r<nil> &{1 first}", "u<nil> &{1 second}", "d&{1 } <nil>", "<nil> <nil>", "t<nil> <nil>"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func TestFloatsThatAreNoNumbers(t *testing.T) {
	each(t, func(t *testing.T, c capture) {
		rows := must(debezium.Rows[struct{ Weight float64 }](c.format))
		for i, want := range []float64{math.NaN(), math.Inf(-1)} {
			row := must(rows.Decode(c.of("limits")[i].Value.data()))
			if back := must(rows.Decode(must(rows.Append(nil, row)))); fmt.Sprint(row.Weight, back.Weight) != fmt.Sprint(want, want) {
				t.Errorf("got %v, and then %v; want %v", row.Weight, back.Weight, want)
			}
		}
	})
}

func TestAMapOrTextHoldsAnyColumn(t *testing.T) {
	const want = `{"op":"r","after":{"amount":12.34,"due":"2026-03-04T00:00:00Z","extra":"{\"a\": 1}","gift":true,"id":1,"item":"thé","note":"fragile",` +
		`"opens":"PT18367.123456S","paid":"2026-03-04T03:06:07.123456Z","photo":"AP8=","placed":"2026-03-04T05:06:07.123456Z","placed_ms":"1969-12-31T23:59:59.999Z",` +
		`"prices":[1.5,-2],"ratio":0.00125,"share":0.25,"state":"paid","tags":["a","b"],"token":"123e4567-e89b-12d3-a456-426614174000",` +
		`"views":9007199254740993,"wait":"PT93600S","weight":1.5}}`
	type texts struct {
		Amount string   `debezium:"scale=2"`
		Prices []string `debezium:"scale=2"`
		Ratio  string
	}
	for _, c := range captures(t)[:3] {
		data := c.of("orders")[0].Value.data()
		asText := must(debezium.Rows[texts](c.format))
		if got := must(asText.Decode(must(asText.Append(nil, must(asText.Decode(data)))))); fmt.Sprint(*got) != "{12.34 [1.50 -2.00] 0.00125}" {
			t.Errorf("%s gave %v", c.converter, *got)
		}
		if c.converter == "json" {
			continue
		}
		rows := must(debezium.Rows[map[string]any](c.format))
		row := must(rows.Decode(data))
		if stored := must(rows.Append(nil, row)); string(stored) != want || fmt.Sprintf("%#v", *must(rows.Decode(stored))) != fmt.Sprintf("%#v", *row) {
			t.Errorf("%s gave %#v, stored as\n%s, want\n%s", c.converter, *row, stored, want)
		}
	}
}

func FuzzChanges(f *testing.F) {
	all := captures(f)
	for _, c := range all {
		for _, r := range c.of("orders")[2:4] {
			f.Add(r.Value.data())
		}
	}
	typed, loose := must(debezium.Changes[defaultOrder](all[2].format)), must(debezium.Changes[map[string]any](all[2].format))
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) > 4 && data[0] <= 1 { // only the ids that the registry has, which are cached
			data = append([]byte{0, 0, 0, 0, data[4]%8 + 1}, data[5:]...)
		}
		survives(t, typed, data)
		survives(t, loose, data)
	})
}

func survives[T any](t *testing.T, c codec.Codec[T], data []byte) {
	v, err := c.Decode(data)
	if errors.Is(err, codec.ErrUnavailable) {
		t.Errorf("a bad record would be retried for ever: %v", err)
	}
	if err != nil {
		return
	}
	if stored, err := c.Append(nil, v); err == nil {
		if _, err := c.Decode(stored); err != nil {
			t.Errorf("%s does not come back: %v", stored, err)
		}
	}
}
