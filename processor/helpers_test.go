package processor_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

type (
	record  = processor.Record[string, string]
	context = processor.Context
)

var (
	inTopic  = topology.NewTopic("in", codec.String, codec.String)
	outTopic = topology.NewTopic("out", codec.String, codec.String)
)

func ms(t int64) time.Time { return time.UnixMilli(t).UTC() }

// source moves the watermark only by hand, within a test's times.
func source(b *topology.Builder) topology.Stream[string, string] {
	return topology.From(b, inTopic, watermark.Bounded(time.Hour), topology.NeverIdle())
}

type declaration func(p *processor.Processor[string, string], out processor.Output[string])

func build(declare declaration) *topology.Builder {
	b, p := topology.New(), processor.New[string, string]()
	out := processor.NewOutput[string](p, "out")
	declare(p, out)
	topology.Output(topology.Process(source(b), "step", p), out).To(outTopic)
	return b
}

type rig struct {
	*topologytest.Driver
	t   *testing.T
	in  topologytest.Input[string, string]
	out *topologytest.Output[string, string]
}

func start(t *testing.T, b *topology.Builder, options ...topologytest.Option) rig {
	d := topologytest.New(t, b, options...)
	return rig{d, t, topologytest.NewInput(d, inTopic), topologytest.NewOutput(d, outTopic)}
}

// eachWay runs a test plainly, without a cache, and with crashes.
func eachWay(t *testing.T, declare declaration, test func(r rig)) {
	ways := map[string][]topologytest.Option{"plain": nil, "no cache": {topologytest.Memory(1)}}
	for seed := range uint64(8) {
		ways[fmt.Sprint("chaos ", seed)] = []topologytest.Option{topologytest.Chaos(seed), topologytest.Memory(1 << (seed * 3))}
	}
	for name, options := range ways {
		t.Run(name, func(t *testing.T) { test(start(t, build(declare), options...)) })
	}
}

// want checks the new outputs, each as key=value@time.
func (r rig) want(lines ...string) {
	r.t.Helper()
	var got []string
	for _, out := range r.out.Read() {
		got = append(got, fmt.Sprintf("%s=%s@%d", out.Key, out.Value, out.Time.UnixMilli()))
	}
	if !slices.Equal(got, lines) {
		r.t.Fatalf("outputs\n got %q\nwant %q", got, lines)
	}
}

func (r rig) wantDeadLetter(reason, text string) topologytest.DeadLetter {
	r.t.Helper()
	letters := r.DeadLetters()
	if len(letters) != 1 || letters[0].Reason != reason || !strings.Contains(letters[0].Error, text) {
		r.t.Fatalf("want one dead letter of reason %s with %q, got %+v", reason, text, letters)
	}
	return letters[0]
}

func (r rig) wantEntries(n int) {
	r.t.Helper()
	if got := r.StateEntries(); got != n {
		r.t.Fatalf("%d entries of state, want %d", got, n)
	}
}
