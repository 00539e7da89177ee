package debezium_test

import (
	"fmt"
	"log"
	"math/big"
	"time"

	"github.com/panestream/panestream/codec/debezium"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

type OrderKey struct {
	ID int64 `json:"id"`
}

type Order struct {
	Amount big.Rat    `json:"amount" debezium:"string"`
	Paid   *time.Time `json:"paid"`
}

func ExampleChanges() {
	changes, err := debezium.Changes[Order](debezium.JSON())
	if err != nil {
		log.Fatal(err)
	}
	change, err := changes.Decode([]byte(`{"op": "c", "after": {"id": 1, "amount": "12.34", "paid": "2026-03-04T05:06:07Z"}, "source": {"table": "orders"}}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(change.Op == debezium.Create, change.Table, change.After.Amount.FloatString(2), change.After.Paid)
	// Output: true orders 12.34 2026-03-04 05:06:07 +0000 UTC
}

func ExampleFormat_WithFixedColumns() {
	type Payment struct {
		Amount big.Rat   `json:"amount" debezium:"scale=2"`
		Paid   time.Time `json:"paid"   debezium:"micros"`
	}
	rows, err := debezium.Rows[Payment](debezium.JSON().WithFixedColumns())
	if err != nil {
		log.Fatal(err)
	}
	row, err := rows.Decode([]byte(`{"op": "c", "after": {"amount": "BNI=", "paid": 1772600767000000}}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(row.Amount.FloatString(2), row.Paid)
	// Output: 12.34 2026-03-04 05:06:07 +0000 UTC
}

func ExampleRows() {
	b := topology.New()
	keys, err := debezium.Keys[OrderKey](debezium.JSON())
	if err != nil {
		log.Fatal(err)
	}
	rows, err := debezium.Rows[Order](debezium.JSON())
	if err != nil {
		log.Fatal(err)
	}
	topic := topology.NewTopic("shop.public.orders", keys, rows)
	orders := topology.FromTable(b, "orders", topic, watermark.Monotonic()).InLogOrder()
	_ = orders
}
