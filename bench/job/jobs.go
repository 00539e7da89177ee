package main

import (
	"strconv"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

type numbers = topology.Stream[string, int64]

// A job reads numbers from its input, and sums them by key and window.
type job struct {
	read    func(b *topology.Builder, topic string) numbers
	kind    window.Kind
	options []window.Option
}

var (
	minute   = window.Fixed(time.Minute)
	disorder = watermark.Bounded(2 * time.Second)
)

var jobs = map[string]job{
	"tumbling":   {read: plain, kind: minute},
	"wide":       {read: plain, kind: minute},
	"wider":      {read: plain, kind: window.Fixed(10 * time.Minute)},
	"sliding":    {read: plain, kind: window.Sliding(time.Minute, 5*time.Second)},
	"sliding120": {read: plain, kind: window.Sliding(time.Minute, 500*time.Millisecond)},
	"sessions":   {read: plain, kind: window.Sessions(10_001 * time.Millisecond)},
	"rekey":      {read: regrouped, kind: minute},
	"latency":    {read: plain, kind: window.Fixed(time.Second)},
	"json":       {read: amounts, kind: minute},
	"join":       {read: paired, kind: minute},
	"early": {read: plain, kind: minute, options: []window.Option{
		window.When(window.AtWatermark().Early(window.Every(100 * time.Millisecond))), window.Retracting,
	}},
}

func (j job) build(input, output string) *topology.Builder {
	b := topology.New()
	windows := topology.Window(j.read(b, input), j.kind, j.options...)
	topology.Aggregate(windows, "sums", topology.Sum(func(v int64) int64 { return v })).
		To(topology.NewTopic(output, codec.String, codec.Int64))
	return b
}

func plain(b *topology.Builder, topic string) numbers {
	return topology.From(b, topology.NewTopic(topic, codec.String, codec.Int64), disorder)
}

func regrouped(b *topology.Builder, topic string) numbers {
	group := func(_ string, v int64) string { return "group-" + strconv.FormatInt(v%1000, 10) }
	return topology.Rekey(plain(b, topic), "groups", group, codec.String, codec.Int64)
}

type purchase struct {
	User   string `json:"user"`
	Page   string `json:"page"`
	Agent  string `json:"agent"`
	Mobile bool   `json:"mobile"`
	Amount int64  `json:"amount"`
}

func amounts(b *topology.Builder, topic string) numbers {
	purchases := topology.From(b, topology.NewTopic(topic, codec.String, codec.JSON[purchase]()), disorder)
	return topology.Map(purchases, func(_ string, p purchase) int64 { return p.Amount })
}

// paired joins each even number with the odd ones of its key within a second.
func paired(b *topology.Builder, topic string) numbers {
	all := topology.From(b, topology.NewTopic(topic, codec.String, codec.Int64), disorder, topology.PartitionedByKey())
	sides := all.Branch(func(_ string, v int64) bool { return v%2 == 0 })
	return topology.Join(sides[0], sides[1], "pairs", topology.Within(time.Second, time.Second, codec.Int64, codec.Int64),
		func(_ string, even, odd int64) int64 { return even + odd })
}
