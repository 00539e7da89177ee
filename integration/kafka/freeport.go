//go:build ignore

// Freeport prints a loopback port that is free for the broker script.
package main

import (
	"fmt"
	"log"

	"github.com/panestream/panestream/internal/kafkatest"
)

func main() {
	port, err := kafkatest.FreePort()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(port)
}
