package panestream_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func ExampleApp_Handler() {
	b := topology.New()
	orders := topology.From(b, topology.NewTopic("orders", codec.String, codec.String), watermark.Monotonic())
	orders.To(topology.NewTopic("copies", codec.String, codec.String))

	app, err := panestream.New("shop", b, panestream.Brokers("localhost:9092"),
		panestream.Metrics(prometheus.DefaultRegisterer))
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/streams/", app.Handler())

	// The probes answer before Run, too.
	response := httptest.NewRecorder()
	mux.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/streams/readyz", nil))
	fmt.Print(response.Code, " ", response.Body)
	// Output: 503 starting
}
