package jsonschema_test

import (
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/panestream/panestream/codec/jsonschema"
	"github.com/panestream/panestream/codec/registry"
)

func ExampleWithRegistry() {
	fake := srfake.New()
	defer fake.Close()
	client, err := registry.New(fake.URL())
	if err != nil {
		log.Fatal(err)
	}

	type Order struct {
		ID string `json:"id"`
	}
	orders, err := jsonschema.WithRegistry[Order](client, "orders-value",
		`{"title": "Order", "type": "object", "properties": {"id": {"type": "string"}}}`)
	if err != nil {
		log.Fatal(err)
	}
	data, err := orders.Append(nil, Order{ID: "a"})
	fmt.Printf("%q %v\n", data, err)
	// Output: "\x00\x00\x00\x00\x01{\"id\":\"a\"}" <nil>
}
