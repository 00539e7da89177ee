package security

import (
	"context"
	"log"
	"os"

	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/panestream/panestream"
)

func Example() {
	b := counting("orders", "counts")
	app, err := panestream.New("orders", b,
		panestream.Brokers("kafka.example.com:9093"),
		panestream.TLS(nil), // trusts the system's authorities
		panestream.SASL(scram.Auth{User: "orders", Pass: os.Getenv("KAFKA_PASSWORD")}.AsSha512Mechanism()))
	if err != nil {
		log.Fatal(err)
	}
	log.Print(app.Run(context.Background()))
}
