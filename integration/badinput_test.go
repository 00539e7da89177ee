//go:build unix

package integration

import (
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// fragileCount counts numbers. It counts 13 too, and then panics; 7 is an error before that.
func (w *world) fragileCount() *topology.Builder {
	b := topology.New()
	events := topology.TryMap(topology.From(b, numbers(w.In), watermark.Monotonic()), func(_ string, n int64) (int64, error) {
		if n == 7 {
			return 0, errors.New("seven is refused")
		}
		return n, nil
	})
	if w.Moved {
		events = events.Repartition("moved", codec.JSON[int64]())
	}
	topology.Aggregate(topology.Window(events, window.Fixed(time.Minute)), "counts", topology.Accumulate(topology.Accumulator[int64, *int64, int64]{
		State: codec.JSON[*int64](),
		New:   func() *int64 { return new(int64) },
		Add: func(count *int64, n int64) *int64 {
			if *count++; n == 13 {
				panic("thirteen is unlucky")
			}
			return count
		},
		Result: func(count *int64) int64 { return *count },
	})).To(numbers(w.Out))
	return b
}

func TestD1BadRecordsLeaveNoTraceButADeadLetter(t *testing.T) {
	w := newWorld(t, 1)
	input := w.events(0, "a@10 a@11=\xff{garbage a@12=13 a@13")
	input[2].Headers = []kgo.RecordHeader{{Key: "trace", Value: []byte("abc")}}
	w.Produce(input...)

	// The first instance loses the network as it commits the dead letters, and never comes back.
	n := new(network)
	commitSteps["before the commit"].set(n, func() error {
		n.cut()
		return errNetworkDown
	})()
	w.Workers = 1
	crashed := w.prepare(w.fragileCount(), n)
	crashed.launch(crashed.app.Run)
	w.eventually("a commit is cut off", func() bool { return n.transactions.Load() > 0 })
	in := w.run(w.fragileCount())
	w.settle()
	in.stop()

	w.run(w.fragileCount())
	w.send(0, "end@70")
	w.expect("[0,60) a=2")
	letters := w.expectDeadLetters("undecodable 0/1", "step-failed 0/2")
	same(t, "originals", kafkatest.Lines(letters), []string{"a=\xff{garbage", "a=13"})
	mentions(t, kafkatest.Header(letters[1], "dead-letter-error"), "thirteen is unlucky")
	mentions(t, kafkatest.Header(letters[1], "trace"), "abc")
}

func TestD1ManyPanicsInABacklog(t *testing.T) {
	bothWays(t, 1, func(w *world) {
		var records []*kgo.Record
		for i := range 1000 {
			value := "1"
			if i%50 == 25 {
				value = "13"
			}
			records = append(records, kafkatest.Record(w.In, 0, "a", value, second(i*120/1000)))
		}
		w.Produce(append(records, w.events(0, "end@130")...)...)
		w.run(w.fragileCount())
		w.expect("[0,60) a=490", "[60,120) a=490")
		if letters := w.ReadAll(w.deadLetters()); len(letters) != 20 {
			w.t.Errorf("%d dead letters, want 20", len(letters))
		}
	})
}

func TestEachPolicyForEachKindOfBadRecord(t *testing.T) {
	t.Parallel()
	reasons := []panestream.Reason{
		panestream.Undecodable, panestream.StepFailed, panestream.StepFailed, panestream.NullKey,
		panestream.NullValue, panestream.TooLarge, panestream.FutureTimestamp, panestream.BadTimestamp,
	}
	limits := []panestream.Option{panestream.MaxKeyBytes(100), panestream.MaxFutureTime(time.Minute)}
	begin := func(t *testing.T) *world {
		w := newWorld(t, 1)
		records := w.events(0, "a@10 a@11=x a@12=7 a@13=13 @14 a@15 "+strings.Repeat("k", 101)+"@16 a@17 a@18 a@20 end@70")
		records[5].Value, records[7].Timestamp, records[8].Timestamp = nil, time.Now().Add(30*time.Minute), time.UnixMilli(-1)
		w.Produce(records...)
		return w
	}
	t.Run("dead letter", func(t *testing.T) {
		w := begin(t)
		in := w.run(w.fragileCount(), limits...)
		w.expect("[0,60) a=2")
		var want []string
		for i, reason := range reasons {
			want = append(want, string(reason)+" 0/"+strconv.Itoa(i+1))
		}
		w.expectDeadLetters(want...)
		w.eventually("they are counted", func() bool { return int(in.metric("dead_letters_total")) == len(reasons) })
	})
	t.Run("skip", func(t *testing.T) {
		w := begin(t)
		in := w.run(w.fragileCount(), append(limits, panestream.OnBadRecord(panestream.Skip))...)
		w.expect("[0,60) a=2")
		w.expectDeadLetters()
		w.eventually("they are counted", func() bool { return int(in.metric("skipped_records_total")) == len(reasons) })
	})
	t.Run("stop", func(t *testing.T) {
		w := begin(t)
		w.keepDisk()
		options := append([]panestream.Option{panestream.OnBadRecord(panestream.Stop)}, limits...)
		for i, reason := range reasons {
			if i > 0 && reason == reasons[i-1] {
				continue
			}
			err := w.run(w.fragileCount(), options...).wait()
			if bad, ok := errors.AsType[*panestream.RecordError](err); !ok || bad.Reason != reason || bad.Topic != w.In || bad.Offset != int64(i+1) {
				t.Fatalf("Run returned %v; want offset %d rejected as %s", err, i+1, reason)
			}
			options = append(options, panestream.OnBadRecord(panestream.Skip, reason))
		}
		w.run(w.fragileCount(), options...)
		w.expect("[0,60) a=2")
	})
}

func TestAResultTooLargeForItsTopicIsADeadLetter(t *testing.T) {
	w := newWorld(t, 1)
	small := w.Topic("small", 1, "max.message.bytes=10000")
	b := topology.New()
	w.source(b, nil).To(text(small))
	large := noise(900_000)
	w.Produce(kafkatest.Record(w.In, 0, "a", large, second(1)), kafkatest.Record(w.In, 0, "b", "fits", second(2)))
	w.run(b)
	if letter := w.expectDeadLetters("too-large 0/0")[0]; string(letter.Value) != large {
		t.Errorf("the dead letter has %d bytes of %d", len(letter.Value), len(large))
	}
	same(t, "results", kafkatest.Lines(w.ReadAll(small)), []string{"b=fits"})
}

func TestEveryCompressionIsRead(t *testing.T) {
	w := newWorld(t, 1)
	for _, compression := range []kgo.CompressionCodec{
		kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
	} {
		records := w.events(0, strings.Repeat("a@10="+strings.Repeat("x", 200)+" ", 2000))
		w.check(w.Client(kgo.ProducerBatchCompression(compression)).ProduceSync(w.Context(), records...).FirstErr())
	}
	w.send(0, "end@70")
	w.start()
	w.expect("[0,60) a=10000")
}
