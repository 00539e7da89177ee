package avro_test

import (
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/panestream/panestream/codec/avro"
	"github.com/panestream/panestream/codec/registry"
)

type Order struct {
	ID    string `avro:"id"`
	Cents int64  `avro:"cents"`
}

const orderSchema = `{"type": "record", "name": "Order", "fields": [
	{"name": "id", "type": "string"},
	{"name": "cents", "type": "long", "default": 0}]}`

func ExampleNew() {
	orders, err := avro.New[Order](orderSchema)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(orders.Append(nil, Order{ID: "a", Cents: 3}))
	// Output: [2 97 6] <nil>
}

func ExampleWithRegistry() {
	fake := srfake.New()
	defer fake.Close()
	registryURL := fake.URL()

	client, err := registry.New(registryURL)
	if err != nil {
		log.Fatal(err)
	}
	orders, err := avro.WithRegistry[Order](client, "orders-value", orderSchema)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(orders.Append(nil, Order{ID: "a", Cents: 3}))
	// Output: [0 0 0 0 1 2 97 6] <nil>
}
