//go:build unix

package integration

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A spec describes an instance in a form that can be handed to a process.
type spec struct {
	Seeds   []string
	App     string
	In, Out string
	Dir     string
	// Generation is what the latest rescale has added to the names of internal topics.
	Generation string

	Also           string // a second source, merged with In
	Moved          bool   // count behind a repartition
	Size, Lateness time.Duration
	Retracting     bool
	Early          time.Duration // a pane this long after a window's first record, by the clock
	Drift          bool
	Hoard          int // keep each key's last value in this many stores as well

	Idle, Session time.Duration
	Memory        int64
	Standbys      int
	Workers       int
	Internal      int  // partitions
	Rescale       bool // instead of running

	BytesPerSecond int
	Trap           trap
}

type record = processor.Record[string, string]

func text(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, codec.String, codec.String)
}

func numbers(name string) topology.Topic[string, int64] {
	return topology.NewTopic(name, codec.String, codec.JSON[int64]())
}

// source reads the input. A record whose value is "arm" only moves the watermark, and calls arm.
func (s spec) source(b *topology.Builder, arm func()) topology.Stream[string, string] {
	var options []topology.SourceOption
	if s.Drift {
		options = append(options, topology.Drift())
	}
	events := topology.From(b, text(s.In), watermark.Monotonic(), options...)
	if s.Also != "" {
		events = events.Merge(topology.From(b, text(s.Also), watermark.Monotonic(), options...))
	}
	events = events.Filter(func(_, value string) bool {
		if value == "arm" && arm != nil {
			arm()
		}
		return value != "arm"
	})
	if s.Moved {
		events = events.Repartition("moved", codec.String)
	}
	return events
}

func (s spec) count(events topology.Stream[string, string]) topology.Stream[string, int64] {
	options := []window.Option{window.AllowedLateness(s.Lateness)}
	if s.Retracting {
		options = append(options, window.Retracting)
	}
	if s.Early > 0 {
		options = append(options, window.When(window.AtWatermark().Early(window.AfterDelay(s.Early))))
	}
	return topology.Aggregate(topology.Window(events, window.Fixed(s.Size), options...), "counts", topology.Count[string]())
}

func (s spec) topology(arm func()) *topology.Builder {
	b := topology.New()
	events := s.source(b, arm)
	if s.Hoard == 0 {
		s.count(events).To(numbers(s.Out))
	}
	for _, name := range []string{"counts", "second", "third", "fourth"}[:s.Hoard] {
		last := topology.Reduce(codec.String, func(_, value string) string { return value })
		kept := topology.Aggregate(topology.Window(events, window.Fixed(s.Size)), name, last)
		topology.Map(kept, func(_, value string) int64 { return int64(len(value)) }).To(numbers(s.Out))
	}
	return b
}

// inputs returns the topics that the group reads, upstream first.
func (s spec) inputs() []string {
	topics := []string{s.In}
	if s.Also != "" {
		topics = append(topics, s.Also)
	}
	if s.Moved {
		topics = append(topics, s.App+"-moved"+s.Generation+"-repartition")
	}
	return topics
}

func (s spec) options(n *network, log slog.Handler, metrics prometheus.Registerer) []panestream.Option {
	n.bytesPerSecond = s.BytesPerSecond
	options := []panestream.Option{
		panestream.Brokers(s.Seeds...), panestream.StateDir(s.Dir), panestream.ClientOptions(kgo.Dialer(n.dial)),
		panestream.IdleTimeout(s.Idle), panestream.SessionTimeout(s.Session), panestream.Standbys(s.Standbys),
		panestream.Logger(slog.New(log)), panestream.Metrics(metrics),
	}
	if s.Memory > 0 {
		options = append(options, panestream.MemoryBudget(s.Memory))
	}
	if s.Internal > 0 {
		options = append(options, panestream.InternalPartitions(s.Internal))
	}
	if s.Workers > 0 {
		options = append(options, panestream.Workers(s.Workers))
	}
	return options
}
