package topology_test

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func TestResultsOnTheWire(t *testing.T) {
	text := topology.NewTopic("text", codec.String, codec.JSON[int64]())
	const (
		key    = "a@1970-01-01T00:00:00.000Z/1970-01-01T00:01:00.000Z"
		bounds = "window-start=0 window-end=60000"
	)
	early := "=1 at 5000 " + bounds + " pane-timing=early pane-index=0 pane-last=false"
	tombstone := "=null at 5000 " + bounds + " pane-timing=early pane-index=0 pane-last=false retracted=1"
	final := "=1 at 5000 " + bounds + " pane-timing=on-time pane-index=1 pane-last=true"
	for _, c := range []struct {
		options []topology.SinkOption
		want    []string
	}{
		{nil, []string{key + early, key + tombstone, key + final}},
		{[]topology.SinkOption{topology.TableLike()}, []string{key + early, key + final}},
		{[]topology.SinkOption{topology.BareKeys()}, []string{"a" + early, "a" + tombstone, "a" + final}},
	} {
		b := topology.New()
		sumPerMinute(window.When(window.AtWatermark().Early(window.AfterCount(1))), window.Retracting)(
			topology.From(b, numbers, watermark.Monotonic())).To(text, c.options...)
		r := newRig(t, b, topologytest.StartClock(time.Unix(5, 0)))
		r.feed("a@1")
		r.End()
		var got []string
		for _, record := range topologytest.NewOutput(r.Driver, text).ReadBytes() {
			if record.Value == nil {
				record.Value = []byte("null")
			}
			line := fmt.Sprintf("%s=%s at %d", record.Key, record.Value, record.Time.UnixMilli())
			for _, h := range record.Headers {
				line += fmt.Sprintf(" %s=%s", h.Key, h.Value)
			}
			got = append(got, line)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(c.want, "\n"))
		}
	}
}

func TestNullsPassThroughWhenAllowed(t *testing.T) {
	values := codec.Nullable(codec.String)
	in, out := topology.NewTopic("in", codec.String, values), topology.NewTopic("out", codec.String, values)
	b := topology.New()
	topology.From(b, in, watermark.Monotonic()).Repartition("move", values).To(out)
	d := topologytest.New(t, b)
	sent := [][2][]byte{{nil, []byte("v")}, {{}, {}}, {[]byte("k"), nil}}
	for _, record := range sent {
		topologytest.NewInput(d, in).SendBytes(record[0], record[1], time.Unix(1, 0))
	}
	var got [][2][]byte
	for _, record := range topologytest.NewOutput(d, out).ReadBytes() {
		got = append(got, [2][]byte{record.Key, record.Value})
	}
	if fmt.Sprintf("%#v", got) != fmt.Sprintf("%#v", sent) {
		t.Errorf("got %#v", got)
	}
}

func TestALinkCarriesRetractionsAndWatermarks(t *testing.T) {
	link := topology.NewTopic("link", codec.String, codec.Int64)
	writer := topology.New()
	summed(topology.From(writer, numbers, watermark.Monotonic()), "sessions", window.Sessions(30*time.Second), window.AllowedLateness(time.Minute)).
		To(link, topology.AsLink())
	reader := func(lateness time.Duration) *topology.Builder {
		b := topology.New()
		sumPerMinute()(topology.FromLink(b, link, lateness)).To(results)
		return b
	}
	first := newRig(t, writer)
	second := topologytest.New(t, reader(time.Minute))
	r := rig{Driver: second, t: t, out: topologytest.NewOutput(second, results)}

	first.feed("a@10 b@65")
	first.Relay("link", second)
	r.expect("a[0,60)=1")
	second.Crash()
	first.feed("a@35=2 b@200")
	first.Relay("link", second)
	r.expect("-a[0,60)=1 a[60,120)=3 b[60,120)=1")
	r.expectDead("")

	mustMention(t, stopOf(func(t topologytest.T) {
		impatient := topologytest.New(t, reader(time.Second))
		first.feed("b@300")
		first.Relay("link", impatient)
	}), "allows 1m of lateness, and this one 1s")
}

func TestLargeStateRestoresIntact(t *testing.T) {
	blobs, digests := topology.NewTopic("blobs", codec.String, codec.Bytes), topology.NewTopic("digests", codec.String, codec.Int64)
	digest := func(data []byte) (sum int64) {
		for _, b := range data {
			sum = sum*31 + int64(b)
		}
		return sum
	}
	b := topology.New()
	w := topology.Window(topology.From(b, blobs, watermark.Monotonic()), window.Fixed(time.Minute))
	topology.Aggregate(w, "buffered", topology.WholeWindow(codec.Bytes, func(values iter.Seq[[]byte]) int64 {
		return digest(slices.Concat(slices.Collect(values)...))
	})).To(digests)
	joined := topology.Aggregate(w, "joined", topology.Fold(codec.Bytes, func(all, next []byte) []byte { return append(all, next...) }))
	topology.Map(joined, func(_ string, all []byte) int64 { return digest(all) }).To(digests)

	d, all := topologytest.New(t, b), make([]byte, 5000<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(all)
	for thousand := range slices.Chunk(all, 1000<<10) {
		d.Together(func() {
			for blob := range slices.Chunk(thousand, 1<<10) {
				topologytest.NewInput(d, blobs).Send("a", blob, time.Unix(1, 0))
			}
		})
		d.Crash()
	}
	d.End()
	rig{t: t, out: topologytest.NewOutput(d, digests)}.expect(strings.Repeat(fmt.Sprintf("a[0,60)=%d ", digest(all)), 2))
	if n := d.StateEntries(); n != 0 {
		t.Errorf("%d entries are left", n)
	}
}

func TestMeanAndReduceOverMergingSessions(t *testing.T) {
	r := newRig(t, chain(func(s stream) stream {
		w := topology.Window(s, window.Sessions(10*time.Second), window.AllowedLateness(time.Minute), window.When(window.Never()))
		means := topology.Map(topology.Aggregate(w, "means", topology.Mean(self)), func(_ string, mean float64) int64 { return int64(mean * 10) })
		return means.Merge(topology.Aggregate(w, "products", topology.Reduce(codec.Int64, func(a, b int64) int64 { return a * b })))
	}))
	r.feed("a@0=2 a@15=3")
	r.Crash()
	r.feed("a@8=5")
	r.End()
	r.expect("a[0,25)=33 a[0,25)=30")
}
