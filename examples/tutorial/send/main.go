// Send writes an order for each line that it reads, such as "09:00:10 north 450".
package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

func main() {
	client, err := kgo.NewClient(kgo.SeedBrokers("127.0.0.1:9092"), kgo.RecordDeliveryTimeout(10*time.Second))
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var at, shop string
		var cents int64
		if _, err := fmt.Sscan(lines.Text(), &at, &shop, &cents); err != nil {
			log.Printf("want a time, a shop and cents: %v", err)
			continue
		}
		value := fmt.Appendf(nil, `{"at":"2025-01-01T%sZ","cents":%d}`, at, cents)
		order := &kgo.Record{Topic: "orders", Key: []byte(shop), Value: value}
		if err := client.ProduceSync(context.Background(), order).FirstErr(); err != nil {
			log.Fatal(err)
		}
	}
}
