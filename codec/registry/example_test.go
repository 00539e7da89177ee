package registry_test

import (
	"log"
	"os"

	"github.com/panestream/panestream/codec/avro"
	"github.com/panestream/panestream/codec/registry"
)

func ExampleNew() {
	client, err := registry.New("https://registry.example.com:8081",
		registry.BasicAuth("orders-service", os.Getenv("REGISTRY_PASSWORD")),
		registry.LookUpOnly())
	if err != nil {
		log.Fatal(err)
	}
	if _, err := avro.WithRegistry[string](client, "orders-key", `"string"`); err != nil {
		log.Fatal(err)
	}
}
