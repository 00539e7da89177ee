package cookbook_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/debezium"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

func Example_databaseTable() {
	type CustomerKey struct{ ID int64 }
	type Customer struct{ Name string }
	type Order struct{ ID, Customer int64 }
	keys, err := debezium.Keys[CustomerKey](debezium.JSON())
	check(err)
	rows, err := debezium.Rows[Customer](debezium.JSON())
	check(err)
	customers := topology.NewTopic("shop.public.customers", keys, rows)
	orders := topology.NewTopic("orders", codec.String, codec.JSON[Order]())
	labels := topology.NewTopic("labels", codec.JSON[CustomerKey](), codec.String)

	b := topology.New()
	table := topology.FromTable(b, "customers", customers, watermark.Monotonic()).InLogOrder()
	byCustomer := topology.Rekey(topology.From(b, orders, watermark.Bounded(time.Minute)), "by_customer",
		func(_ string, o Order) CustomerKey { return CustomerKey{o.Customer} }, keys, codec.JSON[Order]())
	topology.Lookup(byCustomer, table, "labels", codec.JSON[Order](), func(_ CustomerKey, o Order, c *Customer) string {
		return fmt.Sprintf("order %d goes to %s", o.ID, c.Name)
	}).To(labels)

	d := start(b)
	change := `{"op":"c","after":{"id":7,"name":"Ana"},"source":{"table":"customers","ts_ms":1736150400000}}`
	topologytest.NewInput(d, customers).SendBytes([]byte(`{"id":7}`), []byte(change), at("08:00:00"))
	send(d, orders, "09:00:00", "web", Order{ID: 1001, Customer: 7})
	topologytest.NewInput(d, customers).SendBytes([]byte(`{"id":7}`), nil, at("10:00:00")) // Ana is deleted
	send(d, orders, "11:00:00", "web", Order{ID: 1002, Customer: 7})
	show(d, labels)
	// Output:
	// {7}: order 1001 goes to Ana
}

func Example_priceAtTheTime() {
	sales, prices, charges := numbers("sales"), numbers("prices"), numbers("charges") // all by product
	b := topology.New()
	sold := topology.From(b, sales, watermark.Bounded(time.Minute))
	priced := topology.FromTable(b, "prices", prices, watermark.Monotonic())
	topology.JoinAsOf(sold, priced, "charges", codec.Int64, func(_ string, amount, price int64) int64 {
		return amount * price
	}).To(charges)

	d := start(b)
	send(d, prices, "09:00:00", "tea", 100)
	send(d, sales, "09:30:00", "tea", 2)
	send(d, prices, "10:00:00", "tea", 150)
	send(d, sales, "09:59:00", "tea", 3) // sold before the price rose, but read after
	d.End()
	show(d, charges)
	// Output:
	// tea: 200
	// tea: 300
}

func Example_callAService() {
	geocoder := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "Lisbon") }))
	defer geocoder.Close()

	postcodes, towns := texts("postcodes"), texts("towns")
	b := topology.New()
	parcels := topology.From(b, postcodes, watermark.Bounded(time.Minute))
	topology.Call(parcels, func(ctx context.Context, r processor.Record[string, string]) (string, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, geocoder.URL+"?code="+url.QueryEscape(r.Value), nil)
		if err != nil {
			return "", err
		}
		response, err := geocoder.Client().Do(request)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		switch response.StatusCode {
		case http.StatusOK:
			town, err := io.ReadAll(response.Body)
			return string(town), err
		case http.StatusServiceUnavailable:
			return "", codec.ErrUnavailable // wait for the service, and blame no record
		default:
			return "", fmt.Errorf("the geocoder says %s", response.Status)
		}
	}, topology.Concurrency(32), topology.CallTimeout(5*time.Second)).To(towns)

	d := start(b)
	send(d, postcodes, "09:00:00", "parcel-1", "1100-148")
	show(d, towns)
	// Output:
	// parcel-1: Lisbon
}
