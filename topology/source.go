package topology

import (
	"errors"
	"time"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/topicio"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/watermark"
)

// From reads a topic. Each of its partitions derives a watermark by the strategy.
func From[K, V any](b *Builder, topic Topic[K, V], strategy watermark.Strategy, options ...SourceOption) Stream[K, V] {
	return from(b, topic, strategy, false, options)
}

func from[K, V any](b *Builder, topic Topic[K, V], strategy watermark.Strategy, rows bool, options []SourceOption) Stream[K, V] {
	topic = readBy(b, topic)
	source := topicio.Source[V]{Keys: topicio.NewKeyReader(topic.keys), Values: topic.values, EventTime: topic.eventTime, Rows: rows}
	strategy.Configure(&source.Strategy)
	s := read(b, topic, plan.Source, source.Build, options)
	s.port.Step.Kind, s.port.Step.Detail = "source", source.Strategy.Name
	if set := s.port.Step.Source.Set; set != nil {
		s.port.Step.Detail += "; " + set.String()
	}
	s.port.Step.Source.FollowsClock = source.Strategy.Time != watermarking.EventTime
	s.port.Step.Source.Disorder = source.Strategy.Disorder
	s.graph.Fail(s.port.Step, source.Validate())
	return s.checkedIfVouched()
}

// FromLink reads a topic that another application writes with [AsLink]. Its
// panes, retractions and watermarks flow on as if both were one topology.
// Lateness must be at least that of the windows that write the link, and later
// windows inherit it; a link that announces more stops the application.
func FromLink[K, V any](b *Builder, topic Topic[K, V], lateness time.Duration, options ...SourceOption) Stream[K, V] {
	ms, err := millis.FromDuration("the lateness", lateness, 0)
	topic = readBy(b, topic)
	s := read(b, topic, plan.Link, topicio.Link[V]{Keys: topicio.NewKeyReader(topic.keys), Values: topic.values, Lateness: ms}.Build, options)
	step := s.port.Step
	step.Set("lateness", ms)
	step.Kind, s.traits = "link", traits{retracts: true, panes: true, lateness: ms}
	if in := step.Source; topic.eventTime != nil || in.Awaited || in.Drifts || in.IdleTimeout != 0 {
		s.graph.Fail(step, errors.New("a link's event times and watermarks come from its writer; set them in that application"))
	}
	s.graph.Fail(step, err)
	return s.checkedIfVouched()
}

// readBy tells a topic's codecs that their subjects are its producer's, and gives it the codec for a stream's keys.
func readBy[K, V any](b *Builder, topic Topic[K, V]) Topic[K, V] {
	topic.values = framing.Unmarked(topic.values)
	framing.For(topic.keys, framing.Source, topic.name)
	framing.For(topic.values, framing.Source, topic.name)
	topic.keys = topicio.StreamKeys((*plan.Graph)(b).KeyForm(), topic.keys)
	return topic
}

func read[K, V any](b *Builder, topic Topic[K, V], kind plan.InputKind, build func(*flow.Site) flow.Operator, options []SourceOption) Stream[K, V] {
	g := (*plan.Graph)(b)
	if g == nil {
		g = &plan.Graph{}
	}
	step := g.Add(&plan.Step{Kind: "source", Outputs: 1, Build: build, Source: &plan.Input{Topic: topic.name, Kind: kind, StartAt: plan.Earliest, KeyFormat: formatOf(topic.keys)}})
	for _, option := range options {
		if option.apply != nil {
			g.Fail(step, option.apply(step.Source))
		}
	}
	if in := step.Source; in.Drifts && in.IdleTimeout < 0 {
		g.Fail(step, errors.New("only an idle partition drifts; leave out NeverIdle or Drift"))
	}
	g.Fail(step, topic.check(), checkSet(step.Source))
	g.KeyForm().Declare(step, framing.TraitsOf(topic.keys))
	s := Stream[K, V]{graph: g, port: plan.Port{Step: step}, keys: topic.keys}
	if topic.values == nil || topicio.Registers(topic.values) {
		return s
	}
	return s.of(topic.values)
}

// A SourceOption changes how a topic is read.
type SourceOption struct{ apply func(*plan.Input) error }

func setting(set func(*plan.Input)) SourceOption {
	return SourceOption{func(in *plan.Input) error {
		set(in)
		return nil
	}}
}

// IdleAfter sets how long a partition must be caught up and silent before it is
// idle. An idle partition's watermark follows the partitions that it is combined
// with, so that it does not hold their windows open; when it wakes, its records may be
// late. The default is the application's, 30 s unless changed.
func IdleAfter(timeout time.Duration) SourceOption {
	return SourceOption{func(in *plan.Input) (err error) {
		in.IdleTimeout, err = millis.FromDuration("the idle timeout", timeout, time.Millisecond)
		return err
	}}
}

// NeverIdle makes a silent partition hold the watermark for as long as it is silent.
func NeverIdle() SourceOption { return setting(func(in *plan.Input) { in.IdleTimeout = -1 }) }

// Awaited makes the topic's idle partitions follow only its own. Steps that
// combine it with another source then wait for it, however far behind it is.
func Awaited() SourceOption { return setting(func(in *plan.Input) { in.Awaited = true }) }

// Drift lets the watermark move on with the clock while all input is idle, which
// emits the last windows. The risk is that a delayed producer's records are late.
func Drift() SourceOption { return setting(func(in *plan.Input) { in.Drifts = true }) }

// StartAtLatest makes a new application skip what the topic already holds. The
// default is to start at its earliest records, as a partition that is added later does.
func StartAtLatest() SourceOption { return setting(func(in *plan.Input) { in.StartAt = plan.Latest }) }

// StartAt makes a new application start at the first record whose timestamp is at or after t.
func StartAt(t time.Time) SourceOption {
	return setting(func(in *plan.Input) { in.StartAt = max(0, t.UnixMilli()) })
}

// KeepKeyIDs has all keys of registry codecs keep the schema ids that their producers gave
// them, as in the first release, so that equal keys with different ids do not meet. An application
// which that release began does so by itself, and needs this before it gains steps or partitions.
func KeepKeyIDs() SourceOption { return setting(func(in *plan.Input) { in.KeepsKeyIDs = true }) }

// SkipLostRecords goes on from the topic's start when records were deleted before
// they were read. The default is to stop, and say how many are gone.
func SkipLostRecords() SourceOption { return setting(func(in *plan.Input) { in.SkipLost = true }) }
