// Package decoders compares JSON decoders on a value of the json job.
package decoders

import (
	"encoding/json"
	"testing"

	jsonv2 "github.com/go-json-experiment/json"
	goccy "github.com/goccy/go-json"
	segment "github.com/segmentio/encoding/json"
)

type purchase struct {
	User   string `json:"user"`
	Page   string `json:"page"`
	Agent  string `json:"agent"`
	Mobile bool   `json:"mobile"`
	Amount int64  `json:"amount"`
}

func BenchmarkDecode(b *testing.B) {
	data := []byte(`{"user":"user-0004711","page":"/shop/items/1234","agent":"Mozilla/5.0 (X11; Linux x86_64)","mobile":false,"amount":561234}`)
	for name, unmarshal := range map[string]func([]byte, any) error{
		"standard": json.Unmarshal, "goccy": goccy.Unmarshal, "segment": segment.Unmarshal,
		"v2": func(data []byte, v any) error { return jsonv2.Unmarshal(data, v) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				var p purchase
				if err := unmarshal(data, &p); err != nil || p.Amount != 561234 {
					b.Fatal(p, err)
				}
			}
		})
	}
}
