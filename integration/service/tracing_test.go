package service_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func TestATraceTravelsInHeaders(t *testing.T) {
	k := kafkatest.New(t)
	in, out := k.Topic("in", 2), k.Topic("out", 1)
	var propagator propagation.TraceContext
	span := trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: trace.TraceID{1, 2, 3}, SpanID: trace.SpanID{4, 5}, TraceFlags: trace.FlagsSampled, Remote: true,
	})
	sent := propagation.MapCarrier{}
	propagator.Inject(trace.ContextWithSpanContext(t.Context(), span), sent)
	k.Produce(kafkatest.Record(in, 1, "line", "red green", time.Time{}, "traceparent="+sent.Get("traceparent")))

	b := topology.New()
	lines := topology.From(b, text(in), watermark.Bounded(time.Minute)).Filter(func(_, line string) bool { return line != "" })
	words := topology.FlatMap(lines, func(_, line string) []string { return strings.Fields(line) })
	byWord := topology.Rekey(words, "words", func(_, word string) string { return word }, codec.String, codec.String)
	once := byWord.Deduplicate("once", time.Hour, func(_, word string) string { return word })
	topology.Call(once, func(ctx context.Context, r record) (string, error) {
		carrier := propagation.MapCarrier{}
		for _, h := range r.Headers {
			carrier.Set(h.Key, string(h.Value))
		}
		return trace.SpanContextFromContext(propagator.Extract(ctx, carrier)).TraceID().String(), nil
	}).To(text(out))
	start(t, newApp(t, k, b))

	results := k.Read(out).Await(2)
	for _, r := range results {
		received := propagation.MapCarrier{"traceparent": kafkatest.Header(r, "traceparent")}
		if got := trace.SpanContextFromContext(propagator.Extract(t.Context(), received)); !got.Equal(span) {
			t.Errorf("the result %s has the span %v", r.Key, got)
		}
	}
	id := span.TraceID().String()
	if got := slices.Sorted(slices.Values(kafkatest.Lines(results))); !slices.Equal(got, []string{"green=" + id, "red=" + id}) {
		t.Errorf("the calls saw the traces %v", got)
	}
}
