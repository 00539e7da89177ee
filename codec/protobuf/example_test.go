package protobuf_test

import (
	"fmt"
	"log"

	"github.com/twmb/franz-go/pkg/sr/srfake"

	shop "github.com/panestream/panestream/codec/internal/testpb"
	"github.com/panestream/panestream/codec/protobuf"
	"github.com/panestream/panestream/codec/registry"
)

func ExampleNew() {
	orders := protobuf.New[shop.Order]() // a codec.Codec[*shop.Order]
	fmt.Println(orders.Append(nil, &shop.Order{Id: "a"}))
	// Output: [10 1 97] <nil>
}

func ExampleWithRegistry() {
	fake := srfake.New()
	defer fake.Close()
	client, err := registry.New(fake.URL())
	if err != nil {
		log.Fatal(err)
	}

	orders, err := protobuf.WithRegistry[shop.Order](client, "orders-value")
	if err != nil {
		log.Fatal(err)
	}
	// Schema 1 is the file that Order imports.
	fmt.Println(orders.Append(nil, &shop.Order{Id: "a"}))
	// Output: [0 0 0 0 2 0 10 1 97] <nil>
}
